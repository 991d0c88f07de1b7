cimport cython

from smppstack.engine.job cimport Job
from smppstack.engine.receipt_index cimport ReceiptIndex
from smppstack.engine.tracked cimport Tracked
from smppstack.model.message cimport Message
from smppstack.model.result cimport Result

cdef object _ACCEPTED


@cython.final
cdef class Outbox:
    cdef dict __dict__
    cdef public list finished
    cdef public dict jobs
    cdef public object pacer
    cdef ReceiptIndex _index
    cdef object _encode, _unfinished, _stats, _receipts, _direct, _streamed
    cdef object _queue_direct, _queue_streamed
    cdef double _deadline, _next_expiry
    cdef long long _serial

    @cython.locals(checked=Message, job=Job, deadline=double)
    cpdef Job submit(self, message, caller, double now, bint is_direct)
    @cython.locals(job=Job, is_paced=bint)
    cpdef write(self, link, lane, Py_ssize_t room, now)
    @cython.locals(job=Job, tracked=Tracked, finished=list, jobs=dict, whole=Py_ssize_t, written=double)
    cpdef accepted(self, list answers, read_id, double now)
