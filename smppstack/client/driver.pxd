cimport cython

from smppstack.engine.inbox cimport Inbox
from smppstack.engine.outbox cimport Outbox
from smppstack.model.receipt cimport Receipt


@cython.final
cdef class Inlet:
    cdef public object ready, put, get, reader
    cdef public bint is_left


@cython.final
cdef class Driver:
    cdef dict __dict__
    cdef public Outbox outbox
    cdef public Inbox inbox
    cdef public object obstacle, pump, runtime

    cpdef submit(self, message, caller, double now, bint is_direct)
    @cython.locals(inlet=Inlet, finished=list, deliveries=list, delivery=tuple)
    cdef _dispatch(self)
