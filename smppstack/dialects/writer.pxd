cimport cython

from smppstack.dialects.references cimport References
from smppstack.model.message cimport Message
from smscodecs.splitting cimport Splitter


cdef class Template:
    cdef dict __dict__
    cdef public Splitter splitter
    cdef public object read_recipient, is_wide
    cdef public References references
    cdef public bint takes_latin1

    cdef tuple write(self, to, content)
    cdef reference(self, recipient)


cdef class MessageWriter:
    cdef dict __dict__
    cdef object _last_sender, _last_receipt
    cdef Template _last_template

    @cython.locals(template=Template)
    cpdef tuple encode(self, Message message)
