cimport cython


@cython.final
cdef class Window:
    cdef readonly dict pending
    cdef dict _overdue
    cdef long long _start, _stop, _last
