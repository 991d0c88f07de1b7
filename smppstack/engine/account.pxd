cimport cython

from smppstack.engine.channel cimport Channel
from smppstack.engine.inbox cimport Inbox
from smppstack.engine.outbox cimport Outbox

cdef double inf


@cython.final
cdef class Account:
    cdef dict __dict__
    cdef readonly Inbox inbox
    cdef readonly Outbox outbox
    cdef public list channels
    cdef public object courier
    cdef public bint has_room

    @cython.locals(channel=Channel, outbox=Outbox, oldest_in_flight=double, deadline=double, is_any_closed=bint)
    cpdef double advance(self, double now) except? -1
    @cython.locals(channel=Channel, channels=list, served=Py_ssize_t, position=Py_ssize_t)
    cdef _write(self, now)
