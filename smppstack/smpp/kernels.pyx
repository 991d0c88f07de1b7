"""kernels.py in C. Each read of a buffer is preceded by a check of its size."""

from cpython.bytes cimport PyBytes_AS_STRING, PyBytes_FromStringAndSize
from cpython.unicode cimport PyUnicode_AsUTF8AndSize, PyUnicode_DecodeLatin1
from libc.stdint cimport uint8_t, uint32_t
from libc.string cimport memchr, memcmp, memcpy

cdef extern from "Python.h":
    bint PyUnicode_IS_ASCII(object text)

HEADER_SIZE = 16
MAX_PDU = 128 * 1024

cdef Py_ssize_t _HEADER = HEADER_SIZE, _LONGEST = MAX_PDU


cdef inline uint32_t _get(const uint8_t* at) noexcept:
    return <uint32_t>at[0] << 24 | <uint32_t>at[1] << 16 | <uint32_t>at[2] << 8 | at[3]


cdef inline void _put(uint8_t* at, uint32_t value) noexcept:
    at[0], at[1], at[2], at[3] = value >> 24, value >> 16, value >> 8, value


cdef inline char* _append(char* at, bytes piece) noexcept:
    memcpy(at, PyBytes_AS_STRING(piece), len(piece))
    return at + len(piece)


cdef bytes _frame(uint32_t command_id, uint32_t status, uint32_t sequence, bytes body):
    cdef bytes frame = PyBytes_FromStringAndSize(NULL, _HEADER + len(body))
    cdef uint8_t* at = <uint8_t*>PyBytes_AS_STRING(frame)
    _put(at, len(frame))
    _put(at + 4, command_id)
    _put(at + 8, status)
    _put(at + 12, sequence)
    _append(<char*>at + _HEADER, body)
    return frame


def cut_pdus(bytes data not None):
    cdef const uint8_t* start = <const uint8_t*>PyBytes_AS_STRING(data)
    cdef const uint8_t* header
    cdef Py_ssize_t at = 0, size = len(data)
    cdef uint32_t length, command, last_command = 0
    cdef list frames = []
    cdef object boxed = 0
    while size - at >= _HEADER:
        header = start + at
        length = _get(header)
        if length < _HEADER or length > _LONGEST or <Py_ssize_t>length > size - at:
            break
        command = _get(header + 4)
        if command != last_command:
            boxed = last_command = command
        frames.append((boxed, _get(header + 8), _get(header + 12), (<const char*>header)[:length]))
        at += length
    return frames, at


def write_frame(uint32_t command_id, uint32_t status, uint32_t sequence, bytes body not None):
    return _frame(command_id, status, sequence, body)


def write_requests(uint32_t command_id, list bodies not None, sequences):
    cdef list frames = [_frame(command_id, 0, sequence, <bytes?>bodies[at]) for at, sequence in enumerate(sequences)]
    if len(frames) != len(bodies):
        raise ValueError("each body needs a sequence number")
    return frames


def read_message_id(bytes frame not None):
    cdef Py_ssize_t size = len(frame) - _HEADER
    if size <= 0:
        return ""
    cdef const char* start = PyBytes_AS_STRING(frame) + _HEADER
    cdef const char* end = <const char*>memchr(start, 0, size)
    return PyUnicode_DecodeLatin1(start, end - start if end else size, NULL)


def write_submit(
    bytes origin not None,
    uint8_t ton,
    uint8_t npi,
    recipient,
    bytes options not None,
    bytes data not None,
    bytes tlvs not None,
):
    cdef bytes digits = (<str>recipient).encode("latin1") if type(recipient) is str else recipient.encode("latin1")
    if len(data) > 255:
        raise IndexError("sm_length has one octet")
    cdef bytes body = PyBytes_FromStringAndSize(
        NULL, len(origin) + len(digits) + len(options) + len(data) + len(tlvs) + 4
    )
    cdef char* at = _append(PyBytes_AS_STRING(body), origin)
    at[0], at[1] = ton, npi
    at = _append(at + 2, digits)
    at[0] = 0
    at = _append(at + 1, options)
    at[0] = len(data)
    _append(_append(at + 1, data), tlvs)
    return body


def write_usual(tuple mould not None, to, text):
    if type(to) is not str or type(text) is not str or not (PyUnicode_IS_ASCII(to) and PyUnicode_IS_ASCII(text)):
        return None
    cdef Py_ssize_t length, size, place
    cdef const char* digits = PyUnicode_AsUTF8AndSize(to, &length)
    cdef const char* characters = PyUnicode_AsUTF8AndSize(text, &size)
    cdef bint has_plus = length > 1 and digits[0] == c'+' and digits[1] != c'0'
    digits += has_plus
    length -= has_plus
    if size > 160 or not 8 < length <= 15:
        return None
    for place in range(length):
        if not c'0' <= digits[place] <= c'9':
            return None
    cdef bytes head = <bytes?>mould[<int>has_plus], options = <bytes?>mould[2]
    cdef bytes table = <bytes?>mould[3], tlvs = <bytes?>mould[4]
    if len(table) != 256:
        raise ValueError("the table must have 256 codes")
    cdef const char* lookup = PyBytes_AS_STRING(table)
    cdef bytes body = PyBytes_FromStringAndSize(NULL, len(head) + length + len(options) + 1 + size + len(tlvs))
    cdef char* at = _append(PyBytes_AS_STRING(body), head)
    memcpy(at, digits, length)
    at = _append(at + length, options)
    at[0] = size
    for place in range(size):
        at[1 + place] = lookup[<uint8_t>characters[place]]
        if <uint8_t>at[1 + place] == 0xFF:
            return None
    _append(at + 1 + size, tlvs)
    return body


cdef enum Letters:
    PRINTABLE, DIGITS, WORD


cdef struct Cursor:
    const char* at
    const char* end


cdef inline bint _skip(Cursor* cursor, const char* wanted, Py_ssize_t size) noexcept:
    if cursor.end - cursor.at < size or memcmp(cursor.at, wanted, size):
        return False
    cursor.at += size
    return True


cdef object _cstring(Cursor* cursor, Py_ssize_t after):
    """None unless `after` octets follow its NUL."""
    cdef const char* start = cursor.at
    cdef const char* nul = <const char*>memchr(start, 0, cursor.end - start)
    if not nul or cursor.end - nul <= after:
        return None
    cursor.at = nul + 1
    return PyUnicode_DecodeLatin1(start, nul - start, NULL)


cdef object _value(Cursor* cursor, const char* label, Py_ssize_t size, Letters letters):
    cdef uint8_t c
    if not _skip(cursor, label, size):
        return None
    cdef const char* start = cursor.at
    while cursor.at < cursor.end:
        c = cursor.at[0]
        if not (
            c'0' <= c <= c'9'
            or (letters == PRINTABLE and c'!' <= c <= c'~')
            or (letters == WORD and (c == c'_' or c'a' <= c <= c'z' or c'A' <= c <= c'Z'))
        ):
            break
        cursor.at += 1
    return PyUnicode_DecodeLatin1(start, cursor.at - start, NULL) if cursor.at > start else None


def cut_receipt(bytes frame not None):
    if len(frame) < _HEADER:
        return None
    cdef const char* start = PyBytes_AS_STRING(frame)
    cdef Cursor cursor = Cursor(start + _HEADER, start + len(frame))
    if _cstring(&cursor, 2) is None:
        return None
    cdef uint8_t ton = cursor.at[0], npi = cursor.at[1]
    cursor.at += 2
    phone = _cstring(&cursor, 2)
    if phone is None:
        return None
    cursor.at += 2
    sender = _cstring(&cursor, 10)
    if sender is None or cursor.at[0] != 4 or cursor.at[3] or cursor.at[4]:
        return None
    cdef uint8_t length = cursor.at[9]
    cursor.at += 10
    if length > cursor.end - cursor.at:
        return None
    cursor.end = cursor.at + length
    message_id = _value(&cursor, "id:", 3, PRINTABLE)
    sub = _value(&cursor, " sub:", 5, DIGITS)
    dlvrd = _value(&cursor, " dlvrd:", 7, DIGITS)
    submitted = _value(&cursor, " submit date:", 13, DIGITS)
    done = _value(&cursor, " done date:", 11, DIGITS)
    stat = _value(&cursor, " stat:", 6, WORD)
    err = _value(&cursor, " err:", 5, WORD)
    if message_id is None or sub is None or dlvrd is None or submitted is None or done is None:
        return None
    if stat is None or err is None or not (_skip(&cursor, " text:", 6) or _skip(&cursor, " Text:", 6)):
        return None
    echo = PyUnicode_DecodeLatin1(cursor.at, cursor.end - cursor.at, NULL)
    values = (message_id, sub, dlvrd, submitted, done, stat, err, echo)
    return ton, npi, phone, sender, values, start[cursor.end - start : len(frame)]
