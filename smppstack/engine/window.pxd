cimport cython

cdef double inf


@cython.final
cdef class Window:
    cdef readonly dict pending
    cdef object _overdue
    cdef Py_ssize_t _overdue_count
    cdef long long _start, _stop, _last
    cdef bint _has_wrapped

    @cython.locals(pending=dict, key=cython.longlong, given=object, keys=list, is_clear=bint)
    cpdef list add(self, list entries)
    cpdef Py_ssize_t free_keys(self) except? -1
    cpdef double oldest(self) except? -1
