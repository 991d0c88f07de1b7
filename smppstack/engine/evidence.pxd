cimport cython


@cython.final
cdef class Evidence:
    cdef dict __dict__
    cdef public str reading
    cdef public bint is_learning, names_numbers
    cdef public double link_lost_at

    cpdef bint may_give_again(self, key, double since) except -1
