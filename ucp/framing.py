"""The envelope, `<STX>TRN/LEN/O|R/OT/field/.../CS<ETX>`: cutting a stream at it, checking and writing it."""

from typing import Final
from zlib import adler32

from ucp.codes import NackCode
from ucp.errors import FieldError, FrameError, FramingError

STX: Final = b"\x02"
ETX: Final = b"\x03"
MAX_FRAME: Final = 99_999
"""The most octets between STX and ETX: all that the five digits of LEN can say."""
HEADER_SIZE: Final = 14
CHECKSUM_SIZE: Final = 2
_ENVELOPE: Final = HEADER_SIZE + CHECKSUM_SIZE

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
_ENDINGS: Final = tuple(b"%02X" % value + ETX for value in range(256))
_HEX_DIGITS: Final = b"0123456789ABCDEFabcdef"
_CHECKSUMS: Final = {
    b"/%c%c" % (high, low): int(bytes((high, low)), 16) for high in _HEX_DIGITS for low in _HEX_DIGITS
}


class Framer:
    """Cuts a stream into frames, however its octets arrive.

    What lies between frames is skipped, and an STX inside a frame starts that frame afresh.
    """

    __slots__ = ("_partial", "fault")

    def __init__(self) -> None:
        self._partial: bytearray | None = None
        self.fault: FramingError | None = None
        """Set once a frame has run past `MAX_FRAME`."""

    @property
    def pending(self) -> int:
        """The octets held of an unfinished frame, its STX included; 0 between frames."""
        return 0 if self._partial is None else len(self._partial) + 1

    def feed(self, data: bytes | bytearray | memoryview) -> list[bytes]:
        """The frames that `data` completes, without STX and ETX and not yet checked.

        The call that meets an overlong frame sets `fault` and still returns the frames before it.
        Any later call raises that `FramingError`.
        """
        if self.fault is not None:
            raise self.fault.with_traceback(None)
        pieces = bytes(data).split(STX)
        partial = self._partial
        if partial is None:
            del pieces[0]
        else:
            partial += pieces[0]
            # Looking only at the new octets keeps the time linear when they trickle in.
            if len(pieces) == 1 and ETX not in pieces[0] and len(partial) <= MAX_FRAME:
                return []
            pieces[0] = bytes(partial)
            self._partial = None
        frames: list[bytes] = []
        frame, end = b"", ETX
        for piece in pieces:
            frame, end, _ = piece.partition(ETX)
            if len(frame) > MAX_FRAME:
                self.fault = FramingError(f"a frame has no end after {MAX_FRAME:,} octets, the limit in UCP")
                return frames
            if end:
                frames.append(frame)
        if not end:
            self._partial = bytearray(frame)
        return frames


def _checksum(data: bytes) -> int:
    # The low half of Adler-32 is the plain sum until that reaches 65,521, which 515 * 0x7F does not.
    if len(data) <= 515 and data.isascii():
        return adler32(data, 0) & 0xFF
    return sum(data) & 0xFF


def write_frame(trn: int, is_result: bool, operation: int, body: bytes) -> bytes:
    """A whole frame, with STX and ETX. `body` is the fields, each followed by `/`."""
    size = len(body) + _ENVELOPE
    if size > MAX_FRAME:
        raise FieldError(f"the frame has {size:,} octets; the limit is {MAX_FRAME:,}")
    if 0x02 in body or 0x03 in body or (body and body[-1] != 0x2F):
        raise FieldError("the body of a frame must end in a slash, and hold no STX or ETX")
    try:
        text = b"%b%05d%b%b" % (_TRN_TEXTS[trn], size, _KIND_TEXTS[is_result, operation], body)
    except KeyError:
        raise FieldError(f"TRN and OT are numbers from 0 to 99, not {trn!r} and {operation!r}") from None
    return STX + text + _ENDINGS[_checksum(text)]


def read_header(frame: bytes) -> tuple[int, bool, int]:
    """The TRN, whether it is a result, and the OT of a frame without STX and ETX.

    Raises `FrameError` unless the header, the length and the checksum are all sound.
    """
    trn = _TRNS.get(frame[:3])
    kind = _KINDS.get(frame[8:HEADER_SIZE])
    if (
        trn is None
        or kind is None
        or frame[3:8] != b"%05d" % len(frame)
        or _CHECKSUMS.get(frame[-3:]) != _checksum(frame[:-2])
    ):
        raise _diagnose(frame)
    return trn, kind[0], kind[1]


def syntax_error(frame: bytes, problem: str) -> FrameError:
    """The error for a malformed frame, with as much of its header as can still be read."""
    return FrameError(problem, NackCode.SYNTAX_ERROR, *_salvage_header(frame))


def _salvage_header(frame: bytes) -> tuple[int | None, bool | None, int | None]:
    # By slashes and not by position, so that a LEN of the wrong width still gets its NACK.
    trn, _, direction, operation = (frame + b"///").split(b"/", 4)[:4]
    return _NUMBERS.get(trn), _DIRECTIONS.get(direction), _NUMBERS.get(operation)


def _diagnose(frame: bytes) -> FrameError:
    """Say what is wrong, without a slash, so that the words can go into the SM of the NACK."""
    stated = frame[3:8]
    if frame[:3] not in _TRNS or frame[8:HEADER_SIZE] not in _KINDS or not stated.isdigit():
        return syntax_error(frame, "the header is not TRN (2 digits), LEN (5), O or R, and OT (2)")
    # Length comes first: a frame that lost octets has a wrong checksum as well.
    if int(stated) != len(frame):
        return syntax_error(frame, f"LEN says {int(stated)} octets, but the frame has {len(frame)}")
    if frame[-3:-2] != b"/":
        return syntax_error(frame, "the frame does not end in a checksum of two characters")
    problem = f"the checksum is wrong; the frame adds up to {_checksum(frame[:-2]):02X}"
    return FrameError(problem, NackCode.CHECKSUM_ERROR, *_salvage_header(frame))
