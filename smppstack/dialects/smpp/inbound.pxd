cimport cython

from smppstack.dialects.base cimport ParsedReceipt
from smppstack.model.receipt cimport Receipt

cdef dict _STATES
cdef object _DELIVER_SM, cut_receipt, read_later


@cython.final
cdef class DeliveryReader:
    cdef dict __dict__
    cdef object _last_done, _last_date
    cdef bint _is_textbook

    @cython.locals(cut=tuple, listed=tuple, echo=str, tlvs=bytes, receipt=Receipt)
    cpdef ParsedReceipt read_textbook(self, frame)
