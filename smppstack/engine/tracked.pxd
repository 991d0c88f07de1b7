cimport cython

from smppstack.model.receipt cimport Receipt

cdef object _DELIVERED, _BIT
cdef dict _VERDICTS


@cython.final
cdef class Tracked:
    cdef public object ref, recipient, held, unreported, outcome
    cdef public Receipt verdict
    cdef public double since
    cdef public bint is_live

    cpdef apply(self, Receipt receipt, Py_ssize_t index)
    @cython.locals(remnant=Tracked)
    cpdef Tracked remnant(self)
