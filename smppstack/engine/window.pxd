cimport cython


@cython.final
cdef class Window:
    cdef readonly dict pending
    cdef dict _overdue
    cdef long long _start, _stop, _last

    @cython.locals(pending=dict, overdue=dict, key=cython.longlong, keys=list)
    cpdef add(self, list entries)
