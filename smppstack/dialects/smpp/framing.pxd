cdef object _DELIVER_SM, _DELIVER_SM_RESP, write_frame
