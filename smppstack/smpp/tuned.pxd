cimport cython

cdef object cut_short_message


@cython.final
cdef class ShortMessage:
    cdef public object service_type, source_addr, destination_addr, schedule_delivery_time, validity_period
    cdef public object source_addr_ton, source_addr_npi, dest_addr_ton, dest_addr_npi
    cdef public object esm_class, protocol_id, priority_flag, registered_delivery, replace_if_present_flag
    cdef public object data_coding, sm_default_msg_id, short_message, tlvs


@cython.locals(cut=tuple, sm=ShortMessage, octets=bytes)
cpdef read_short_message(frame)
