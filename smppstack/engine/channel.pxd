cimport cython

from smppstack.engine.inbox cimport Inbox
from smppstack.engine.link cimport Link
from smppstack.engine.outbox cimport Outbox


@cython.final
cdef class Channel:
    cdef dict __dict__
    cdef readonly Link link
    cdef public object lane, calls, up_since, last_traffic
    cdef public bint can_send, has_sent
    cdef object _dialect
    cdef Outbox _outbox
    cdef Inbox _inbox

    @cython.locals(link=Link)
    cpdef advance(self, double now)
