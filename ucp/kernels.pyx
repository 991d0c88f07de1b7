"""kernels.py in C. Each read of a buffer is preceded by a check of its size."""

from cpython.bytes cimport PyBytes_AS_STRING, PyBytes_FromStringAndSize
from cpython.unicode cimport PyUnicode_DecodeLatin1
from libc.stdint cimport uint8_t
from libc.string cimport memchr, memcmp, memcpy

cdef const char* _HEX = "0123456789ABCDEF"


cdef inline uint8_t _sum(const char* at, Py_ssize_t size) noexcept:
    cdef uint8_t total = 0
    cdef Py_ssize_t place
    for place in range(size):
        total += <uint8_t>at[place]
    return total


cdef inline void _put_number(char* at, int digits, Py_ssize_t number) noexcept:
    while digits:
        digits -= 1
        at[digits] = c'0' + number % 10
        number //= 10


cdef inline Py_ssize_t _number(const char* at, int digits) noexcept:
    """-1 unless they are all digits, and a slash follows."""
    cdef Py_ssize_t number = 0
    cdef int place
    for place in range(digits):
        if not c'0' <= at[place] <= c'9':
            return -1
        number = number * 10 + at[place] - c'0'
    return number if at[digits] == c'/' else -1


cdef inline bint _is_hex_of(char digit, int value) noexcept:
    return digit == _HEX[value] or (value > 9 and digit == _HEX[value] + 32)


def wrap(trn, is_result, operation, bytes body not None):
    if not (isinstance(trn, int) and 0 <= trn <= 99 and isinstance(operation, int) and 0 <= operation <= 99):
        return None
    cdef Py_ssize_t size = len(body)
    cdef const char* fields = PyBytes_AS_STRING(body)
    if size + 16 > 99_999 or memchr(fields, 2, size) or memchr(fields, 3, size):
        return None
    if size and fields[size - 1] != c'/':
        return None
    cdef bytes frame = PyBytes_FromStringAndSize(NULL, size + 18)
    cdef char* at = PyBytes_AS_STRING(frame)
    memcpy(at, b"\x02../...../O/../", 15)
    _put_number(at + 1, 2, trn)
    _put_number(at + 4, 5, size + 16)
    if is_result:
        at[10] = c'R'
    _put_number(at + 12, 2, operation)
    memcpy(at + 15, fields, size)
    cdef uint8_t total = _sum(at + 1, size + 14)
    at += 15 + size
    at[0], at[1], at[2] = _HEX[total >> 4], _HEX[total & 15], 3
    return frame


def check(bytes frame not None):
    cdef Py_ssize_t size = len(frame)
    if size < 16:
        return None
    cdef const char* at = PyBytes_AS_STRING(frame)
    cdef Py_ssize_t trn = _number(at, 2), operation = _number(at + 11, 2)
    if trn < 0 or operation < 0 or _number(at + 3, 5) != size or at[size - 3] != c'/':
        return None
    if (at[9] != c'O' and at[9] != c'R') or at[10] != c'/':
        return None
    cdef uint8_t total = _sum(at, size - 2)
    if not (_is_hex_of(at[size - 2], total >> 4) and _is_hex_of(at[size - 1], total & 15)):
        return None
    return trn, at[9] == c'R', operation


def last_field(bytes frame not None):
    cdef Py_ssize_t size = len(frame)
    cdef const char* at = PyBytes_AS_STRING(frame)
    if size < 20 or memcmp(at + 14, b"A//", 3) or at[size - 3] != c'/' or memchr(at + 17, c'/', size - 20):
        return None
    return PyUnicode_DecodeLatin1(at + 17, size - 20, NULL)


def join_text(adc, bytes head not None, bytes codes not None, bytes tail not None):
    cdef bytes digits = (<str>adc).encode("latin1") if type(adc) is str else adc.encode("latin1")
    cdef bytes body = PyBytes_FromStringAndSize(NULL, len(digits) + len(head) + 2 * len(codes) + len(tail))
    cdef char* at = PyBytes_AS_STRING(body)
    cdef uint8_t code
    memcpy(at, PyBytes_AS_STRING(digits), len(digits))
    memcpy(at + len(digits), PyBytes_AS_STRING(head), len(head))
    at += len(digits) + len(head)
    for code in codes:
        at[0], at[1] = _HEX[code >> 4], _HEX[code & 15]
        at += 2
    memcpy(at, PyBytes_AS_STRING(tail), len(tail))
    return body
