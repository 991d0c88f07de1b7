cimport cython

cdef object translate_ascii


@cython.final
cdef class GsmTable:
    cdef bytes _ascii
    cdef object _basic, _codes, _escaped, _find_stranger

    cpdef bytes encode(self, text)
