cimport cython

cdef Py_ssize_t _MAX_INTERNATIONAL

@cython.locals(size=Py_ssize_t, digits=str)
cpdef tuple read_recipient(address)
