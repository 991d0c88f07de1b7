cdef class Message:
    cdef public object to, text, sender, receipt, ref, extra
    cdef public object encoding, flash, ports, valid_for, send_at, deadline
