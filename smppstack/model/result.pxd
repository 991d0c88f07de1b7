from smppstack.model.record cimport Record

cdef object _ACCEPTED


cdef class Result(Record):
    cdef public object message, outcome, ids, error, latency, _tracked, _source
