cdef class Receipt:
    cdef public object message_id, state, final, error, done_at, raw, ref, part, parts, message_state
    cdef object _recipient, _extra
    cdef tuple _unread

    cdef _read_rest(self)


cpdef read_later(Receipt receipt, tuple unread)
