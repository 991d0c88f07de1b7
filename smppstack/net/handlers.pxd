cimport cython

cdef object CoroutineType


@cython.final
cdef class Handler:
    cdef dict __dict__
    cdef object _function, _done, _for_loop
    cdef bint _has_spare, _is_on_loop
