cimport cython

cdef object translate_ascii


@cython.final
cdef class GsmTable:
    cdef readonly bytes ascii_codes
    cdef object _basic, _codes, _escaped, _find_stranger

    cpdef bytes encode(self, text)
