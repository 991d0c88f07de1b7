cimport cython

cdef object crc32


@cython.final
cdef class References:
    cdef object _counters
    cdef unsigned long _size

    @cython.locals(slot=cython.ulong, reference=cython.long, checksum=cython.ulong)
    cpdef long next(self, recipient) except -1
