"""The loops over octets that every message goes through. Compiled, kernels.pyx takes this file's place.

Property tests hold the two equal.
"""

import re
from struct import Struct
from typing import Any, Final

from smppstack.smpp.receipt_text import TEXTBOOK

HEADER_SIZE: Final = 16
MAX_PDU: Final = 128 * 1024

_HEADER: Final = Struct(">IIII")
_read_header: Final = _HEADER.unpack_from
_write_header: Final = _HEADER.pack
_OCTETS: Final = tuple(bytes((value,)) for value in range(256))
_join: Final = b"".join
_FIELDS: Final = re.compile(
    r"([^\0]*+)\0(..)([^\0]*+)\0(..)([^\0]*+)\0(...)([^\0]*+)\0([^\0]*+)\0(....)(.)", re.DOTALL
)
# A whole deliver_sm that is a receipt, read as Latin-1. The echoed text runs on into the TLVs.
_RECEIPT: Final = re.compile(
    r".{16}[^\0]*+\0(.)(.)([^\0]*+)\0..([^\0]*+)\0\x04..\0\0....(.)" + TEXTBOOK.pattern, TEXTBOOK.flags
)


def cut_pdus(data: bytes) -> tuple[list[tuple[int, int, int, bytes]], int]:
    """The command_id, command_status, sequence_number and octets of each PDU, and where they end.

    They end before a PDU that is not whole, or whose length is impossible.
    """
    frames = []
    at = 0
    size = len(data)
    last_header = size - HEADER_SIZE
    while at <= last_header:
        length, command, status, sequence = _read_header(data, at)
        end = at + length
        if end > size or length < HEADER_SIZE or length > MAX_PDU:
            break
        frames.append((command, status, sequence, data[at:end]))
        at = end
    return frames, at


def write_frame(command_id: int, status: int, sequence: int, body: bytes) -> bytes:
    return _write_header(HEADER_SIZE + len(body), command_id, status, sequence) + body


def write_requests(command_id: int, bodies: list[bytes], sequences: list[int]) -> bytes:
    return _join(
        [
            _write_header(HEADER_SIZE + len(body), command_id, 0, sequence) + body
            for body, sequence in zip(bodies, sequences, strict=True)
        ]
    )


def read_message_ids(frames: list[bytes]) -> list[str]:
    """The message_id of each response that accepts."""
    return [frame[HEADER_SIZE:].partition(b"\0")[0].decode("latin1") for frame in frames]


def plain_key(message_id: str, recipient: str) -> str:
    """The form of an id in which case and zero padding do not matter."""
    key = message_id.lower().lstrip(" 0").rstrip() or "0"
    # The same object, where it can be, since a million may be held.
    return message_id if key == message_id else key


def write_submit(
    origin: bytes, ton: int, npi: int, recipient: str, options: bytes, data: bytes, tlvs: bytes
) -> bytes:
    """The body of a submit_sm or deliver_sm.

    `origin` is service_type and the source address, and `options` all between the recipient and sm_length.
    """
    digits = recipient.encode("latin1")
    return _join((origin, _OCTETS[ton], _OCTETS[npi], digits, b"\0", options, _OCTETS[len(data)], data, tlvs))


def write_usual(mould: tuple[bytes, bytes, bytes, bytes, bytes], to: object, text: object) -> bytes | None:
    """The commonest submit_sm in one step: an ASCII text of one part, to a long number. None for any other.

    `mould` has what stands before a bare number and before one with +, what follows either up to
    sm_length, the table for `smscodecs.kernels.translate_ascii`, and the TLVs.
    """
    if (
        type(to) is not str
        or type(text) is not str
        or len(text) > 160
        or not (text.isascii() and to.isascii())
    ):
        return None
    head, international_head, options, table, tlvs = mould
    digits = to.encode()
    if not digits.isdigit():
        if to[:1] != "+" or to[1:2] == "0" or not (digits := digits[1:]).isdigit():
            return None
        head = international_head
    codes = text.encode().translate(table)
    if 0xFF in codes or not 8 < len(digits) <= 15:
        return None
    return _join((head, digits, options, _OCTETS[len(codes)], codes, tlvs))


def cut_short_message(frame: bytes) -> tuple[str, str, str, str, str, bytes, bytes, int] | None:
    """A submit_sm or deliver_sm; None if it is broken.

    It gives the five strings and the eleven one-octet fields, each in their order, the short_message,
    and where that ends.
    """
    match = _FIELDS.match(frame.decode("latin1"), HEADER_SIZE)
    if match is None:
        return None
    service, source_kind, source, kind, destination, flags, schedule, validity, more, length = match.groups()
    start = match.end()
    end = start + ord(length)
    if end > len(frame):
        return None
    octets = f"{source_kind}{kind}{flags}{more}".encode("latin1")
    return service, source, destination, schedule, validity, octets, frame[start:end], end


def cut_receipt(frame: bytes) -> tuple[Any, ...] | None:
    """A deliver_sm whose text is as appendix B shows it; None for any other.

    It gives the phone's TON and NPI (as characters) and number, the sender, the eight values of the text,
    and the TLVs unread.
    """
    match = _RECEIPT.match(frame.decode("latin1"))
    if match is None:
        return None
    ton, npi, phone, sender, length, message_id, sub, dlvrd, submitted, done, stat, err, echo = match.groups()
    end = match.end(5) + ord(length)
    if end != len(frame):
        if not match.start(13) <= end < len(frame):
            return None
        echo = echo[: end - len(frame)]
    return ton, npi, phone, sender, message_id, sub, dlvrd, submitted, done, stat, err, echo, frame[end:]
