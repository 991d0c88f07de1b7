cimport cython

from smppstack.engine.client_link cimport ClientLink
from smppstack.engine.inbox cimport Inbox
from smppstack.engine.send_queue cimport SendQueue

cdef double inf


@cython.final
cdef class Account:
    cdef dict __dict__
    cdef readonly Inbox inbox
    cdef readonly SendQueue send_queue
    cdef public list links
    cdef readonly object scheduler
    cdef public bint has_room

    @cython.locals(link=ClientLink, send_queue=SendQueue, oldest_in_flight=double, deadline=double, is_any_closed=bint)
    cpdef double advance(self, double now) except? -1
    @cython.locals(link=ClientLink, links=list, served=Py_ssize_t, position=Py_ssize_t)
    cdef _write(self, now)
