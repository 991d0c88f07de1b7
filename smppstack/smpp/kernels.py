"""The loops over octets that every message goes through. Compiled, kernels.pyx takes this file's place.

Property tests hold the two equal.
"""

import re
from collections.abc import Iterable
from struct import Struct
from typing import Final

from smppstack.smpp.receipt_text import TEXTBOOK

HEADER_SIZE: Final = 16
MAX_PDU: Final = 128 * 1024

_HEADER: Final = Struct(">IIII")
_read_header: Final = _HEADER.unpack_from
_write_header: Final = _HEADER.pack
_OCTETS: Final = tuple(bytes((value,)) for value in range(256))
_join: Final = b"".join
# A deliver_sm that is a receipt, read as Latin-1, up to its sm_length.
_RECEIPT_HEAD: Final = re.compile(r".{16}[^\0]*+\0(.)(.)([^\0]*+)\0..([^\0]*+)\0\x04..\0\0....(.)", re.DOTALL)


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


def write_requests(command_id: int, bodies: list[bytes], sequences: Iterable[int]) -> list[bytes]:
    return [
        _write_header(HEADER_SIZE + len(body), command_id, 0, sequence) + body
        for body, sequence in zip(bodies, sequences, strict=True)
    ]


def read_message_id(frame: bytes) -> str:
    """The message_id of a response that accepts."""
    return frame[HEADER_SIZE:].partition(b"\0")[0].decode("latin1")


def write_submit(
    origin: bytes, ton: int, npi: int, recipient: str, options: bytes, data: bytes, tlvs: bytes
) -> bytes:
    """The body of a submit_sm or deliver_sm.

    `origin` is service_type and the source address, and `options` all between the recipient and sm_length.
    """
    digits = recipient.encode("latin1")
    return _join((origin, _OCTETS[ton], _OCTETS[npi], digits, b"\0", options, _OCTETS[len(data)], data, tlvs))


def cut_receipt(frame: bytes) -> tuple[int, int, str, str, tuple[str, ...], bytes] | None:
    """A deliver_sm whose text is as appendix B shows it; None for any other.

    It gives the phone's TON, NPI and number, the sender, the eight values of the text, and the TLVs unread.
    """
    text = frame.decode("latin1")
    head = _RECEIPT_HEAD.match(text)
    if head is None:
        return None
    ton, npi, phone, sender, length = head.groups()
    start = head.end()
    end = start + ord(length)
    values = TEXTBOOK.fullmatch(text, start, end) if end <= len(text) else None
    return None if values is None else (ord(ton), ord(npi), phone, sender, values.groups(), frame[end:])
