cdef class Record:
    pass


cdef class Value(Record):
    pass
