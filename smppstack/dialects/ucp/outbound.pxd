cimport cython

from smppstack.dialects.writer cimport Template

cdef object split_plainly, _GSM


cdef class _Submit(Template):
    cdef object _text
    cdef bint _wants_receipt, _is_plain, _is_bare

    @cython.locals(plain=tuple, chunks=list)
    cdef tuple write(self, to, content)
