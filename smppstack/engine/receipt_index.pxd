cimport cython

from smppstack.engine.tracked cimport Tracked
from smppstack.model.receipt cimport Receipt


@cython.final
cdef class ReceiptIndex:
    cdef dict __dict__
    cdef public Py_ssize_t count
    cdef public list decided
    cdef public dict awaited
    cdef public bint has_news
    cdef dict _live, _settled
    cdef object _key_of, _by_age
    cdef Py_ssize_t _limit, _settled_count
    cdef bint _is_exact

    cpdef add(self, Tracked tracked, message_id, double now)
    @cython.locals(tracked=Tracked)
    cpdef Tracked claim(self, Receipt receipt)
    @cython.locals(tracked=Tracked)
    cpdef settle(self, list reported)
    cpdef decide(self, Tracked tracked, reason)
    @cython.locals(live=dict, is_key=bint)
    cdef _unlist(self, Tracked tracked, dict into)
