"""The loops over octets that every frame goes through. Compiled, kernels.pyx takes this file's place.

Property tests hold the two equal. Each gives None for what is not sound; its caller says why.
"""

from binascii import hexlify
from typing import Final
from zlib import adler32

_MAX_FRAME: Final = 99_999
_ENVELOPE: Final = 16

# A look-up both checks and converts, and unlike int() it takes no sign, space or underscore.
_NUMBERS: Final = {b"%02d" % number: number for number in range(100)}
_DIRECTIONS: Final = {b"O": False, b"R": True}
_TRNS: Final = {digits + b"/": trn for digits, trn in _NUMBERS.items()}
_KINDS: Final = {
    b"/%b/%b/" % (letter, digits): (is_result, operation)
    for letter, is_result in _DIRECTIONS.items()
    for digits, operation in _NUMBERS.items()
}
_TRN_TEXTS: Final = {trn: text for text, trn in _TRNS.items()}
_KIND_TEXTS: Final = {kind: text for text, kind in _KINDS.items()}
_ENDINGS: Final = tuple(b"%02X" % value + b"\x03" for value in range(256))
_HEX_DIGITS: Final = b"0123456789ABCDEFabcdef"
_CHECKSUMS: Final = {
    b"/%c%c" % (high, low): int(bytes((high, low)), 16) for high in _HEX_DIGITS for low in _HEX_DIGITS
}


def _checksum(data: bytes) -> int:
    # The low half of Adler-32 is the plain sum until that reaches 65,521, which 515 * 0x7F does not.
    if len(data) <= 515 and data.isascii():
        return adler32(data, 0) & 0xFF
    return sum(data) & 0xFF


def wrap(trn: int, is_result: bool, operation: int, body: bytes) -> bytes | None:
    """A whole frame, with STX and ETX. `body` is the fields, each followed by `/`."""
    size = len(body) + _ENVELOPE
    head, kind = _TRN_TEXTS.get(trn), _KIND_TEXTS.get((is_result, operation))
    if (
        head is None
        or kind is None
        or size > _MAX_FRAME
        or 2 in body
        or 3 in body
        or (body and body[-1] != 0x2F)
    ):
        return None
    text = b"%b%05d%b%b" % (head, size, kind, body)
    return b"\x02" + text + _ENDINGS[_checksum(text)]


def check(frame: bytes) -> tuple[int, bool, int] | None:
    """The TRN, whether it is a result, and the OT of a frame without STX and ETX."""
    trn = _TRNS.get(frame[:3])
    kind = _KINDS.get(frame[8:14])
    if (
        trn is None
        or kind is None
        or frame[3:8] != b"%05d" % len(frame)
        or _CHECKSUMS.get(frame[-3:]) != _checksum(frame[:-2])
    ):
        return None
    return trn, kind[0], kind[1]


def last_field(frame: bytes) -> str | None:
    """The SM of an ACK whose MVP is empty, and that has no further field."""
    field = frame[17:-3]
    is_plain = frame.startswith(b"A//", 14) and len(frame) >= 20 and frame[-3] == 0x2F and 0x2F not in field
    return field.decode("latin1") if is_plain else None


def join_text(adc: str, head: bytes, codes: bytes, tail: bytes) -> bytes:
    """AdC, then `head`, the codes in hex, and `tail`."""
    return b"".join((adc.encode("latin1"), head, hexlify(codes).upper(), tail))
