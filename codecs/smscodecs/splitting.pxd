cimport cython

from smscodecs.gsm cimport GsmTable

cdef GsmTable _DEFAULT_TABLE
cdef object _GSM, _PACKED, _UCS2
cdef Py_ssize_t _PART_OCTETS, _PART_SEPTETS

@cython.locals(end=Py_ssize_t)
cdef Py_ssize_t _end_of_part(bytes data, Py_ssize_t start, encoding, Py_ssize_t room) except -1

@cython.locals(start=Py_ssize_t, end=Py_ssize_t)
cdef list _chunks(bytes data, encoding, Py_ssize_t room)


@cython.final
cdef class Splitter:
    cdef readonly object alphabet, max_parts
    cdef object _concat
    cdef dict _rooms
    cdef list _shifts


@cython.locals(data=bytes, room=Py_ssize_t)
cpdef tuple split_plainly(Splitter splitter, text)
