cimport cython

from smppstack.engine.inbox cimport Inbox
from smppstack.engine.link cimport Link
from smppstack.engine.send_queue cimport SendQueue


@cython.final
cdef class ClientLink:
    cdef dict __dict__
    cdef readonly Link link
    cdef public object part_queue, calls, up_since, last_traffic
    cdef public bint can_send, has_sent
    cdef object _dialect
    cdef SendQueue _send_queue
    cdef Inbox _inbox

    @cython.locals(link=Link)
    cpdef advance(self, double now)
