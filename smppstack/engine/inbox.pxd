cimport cython

from smppstack.dialects.base cimport Report
from smppstack.engine.receipt_index cimport ReceiptIndex
from smppstack.engine.tracked cimport Tracked


@cython.final
cdef class Inbox:
    cdef dict __dict__
    cdef readonly ReceiptIndex index
    cdef public list deliveries, handled
    cdef public object unfinished
    cdef public Py_ssize_t with_handlers
    cdef object _held, _stats
    cdef dict _statuses
    cdef bint _is_closing, _wants_receipts

    @cython.locals(report=Report, tracked=Tracked)
    cpdef receive(self, link, list requests, interpret, now)
    @cython.locals(tracked=Tracked, origin=tuple, index=ReceiptIndex, handled=list, statuses=dict)
    cdef _acknowledge_handled(self, now)
    cdef _deliver_receipt(self, receipt, Tracked tracked, origin)
    cdef bint _has_room(self, origin) except -1
