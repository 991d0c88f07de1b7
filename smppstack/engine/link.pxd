cimport cython

from smppstack.engine.window cimport Window

cdef object ANSWER


@cython.final
cdef class Link:
    cdef dict __dict__
    cdef public Window window
    cdef public list output
    cdef public object cause, phase, trace
    cdef public Py_ssize_t owed
    cdef object _envelope, _owner, _reader
    cdef bint _doubted, _probing

    cpdef answer(self, operation, key, status=*, message_id=*)
    @cython.locals(heard=list, item=tuple, entry=tuple, pending=dict)
    cpdef receive(self, data, now)
