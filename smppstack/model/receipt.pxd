from smppstack.model.record cimport Value


cdef class Receipt(Value):
    cdef public object message_id, state, final, error, done_at, recipient
    cdef public object extra, raw, ref, part, parts, message_state
