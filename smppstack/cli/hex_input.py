"""SMPP PDUs in hex, and UCP frames, as people paste them."""

import re
from collections.abc import Iterable, Iterator

from smppstack.smpp import PduError
from smppstack.smpp.kernels import HEADER_SIZE, MAX_PDU

_SEPARATORS = re.compile(r"0[xX]|\\x|[\s:,\-\ufeff]")


_UCP_HEADER = re.compile(r"\d\d/(\d+)/[OR]/\d\d/")
_UCP_END = re.compile(r"/[0-9a-fA-F]{2}(?![\w/])")
_UCP_MARKS = re.compile(r"[\x02\x03\ufeff]|<[SE]TX>|\^[BC]|\\x0[23]")
_UCP_IN_HEX = re.compile(r"02(?:3\d){2}2[fF](?:[0-9a-fA-F]{2})+")


def _ucp_frames(line: str, digits: str) -> list[bytes]:
    if _UCP_IN_HEX.fullmatch(digits):
        line = bytes.fromhex(digits).decode("latin-1")
    frames = []
    for piece in _UCP_MARKS.split(line):
        end = 0
        # What stands around a frame, such as a log's time stamp or a quote, is no part of it.
        while header := _UCP_HEADER.search(piece, end):
            checksum = _UCP_END.match(piece, max(header.end(), header.start() + int(header[1][:5]) - 3))
            end = checksum.end() if checksum else len(piece)
            frames.append(piece[header.start() : end].strip().encode("latin-1", "replace"))
    return frames


def _length(digits: str) -> int:
    return int(digits[:8], 16) * 2 if len(digits) >= 8 else 0


def _is_whole_pdu(digits: str) -> bool:
    return len(digits) == _length(digits) >= 2 * HEADER_SIZE and digits[8:13] in ("00000", "80000")


def read_pdus(lines: Iterable[str]) -> Iterator[tuple[str, bytes] | PduError]:
    """Each protocol and frame, or why some input is none. A PDU may span lines, or share one."""
    held = ""
    for line in lines:
        digits = _SEPARATORS.sub("", line)
        odd = re.search(r"[^0-9a-fA-F]", digits)
        frames = _ucp_frames(line, digits)
        if held and (odd or frames or not digits or _is_whole_pdu(digits)):
            yield _cut_short(held)
            held = ""
        if frames:
            yield from (("ucp", frame) for frame in frames)
            continue
        if odd:
            yield PduError(
                f"{odd[0]!r} is not a hex digit; give a UCP frame, or an SMPP PDU's octets alone,"
                " as `xxd -p` or Python's bytes.hex() writes them"
            )
            continue
        held += digits
        while len(held) >= 8:
            length = _length(held)
            if not HEADER_SIZE <= length // 2 <= MAX_PDU:
                yield PduError(f"command_length is {length // 2:,}, outside {HEADER_SIZE} to {MAX_PDU:,}")
                held = ""
            elif len(held) < length:
                break
            else:
                yield "smpp", bytes.fromhex(held[:length])
                held = held[length:]
    if held:
        yield _cut_short(held)


def _cut_short(digits: str) -> PduError:
    wanted = _length(digits) // 2 or f"at least {HEADER_SIZE}"
    return PduError(f"the PDU is cut short: it has {len(digits) / 2:g} octets of {wanted}")
