cimport cython

from smppstack.client.pump cimport Pump
from smppstack.engine.account cimport Account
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
    cdef readonly Account account
    cdef readonly Pump pump
    cdef public object obstacle, runtime, on_turn
    cdef public bint is_closed
    cdef object _waiter, _clock
    cdef dict _receipt_waiters, _watchers
    cdef bint _is_paced, _is_held

    cpdef submit(self, message, caller, double now, bint is_direct)
    @cython.locals(inlet=Inlet, finished=list, deliveries=list, delivery=tuple)
    cdef _dispatch(self)
