cimport cython

cdef list _NUMBERS

@cython.locals(stem=bytes, number=bytes)
cpdef list part_headers(elements, reference, total, wide)
