cimport cython

from smppstack.engine.tracked cimport Tracked


@cython.final
cdef class Job:
    cdef public object message, caller, serial, unknown, resends, error
    cdef public list bodies, ids
    cdef public Tracked tracked
    cdef public double deadline
    cdef public Py_ssize_t unaccepted, in_flight
    cdef public bint is_stopped, is_done
