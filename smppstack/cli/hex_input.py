"""PDUs from hex as people paste it."""

import re
from collections.abc import Iterable, Iterator

from smppstack.smpp import PduError
from smppstack.smpp.framing import HEADER_SIZE, MAX_PDU

_SEPARATORS = re.compile(r"0[xX]|\\x|[\s:,\-\ufeff]")


def _length(digits: str) -> int:
    return int(digits[:8], 16) * 2 if len(digits) >= 8 else 0


def _is_whole_pdu(digits: str) -> bool:
    return len(digits) == _length(digits) >= 2 * HEADER_SIZE and digits[8:13] in ("00000", "80000")


def read_pdus(lines: Iterable[str]) -> Iterator[bytes | PduError]:
    """Each PDU, or why some input is none. A PDU may span lines, and a line may hold several."""
    held = ""
    for line in lines:
        digits = _SEPARATORS.sub("", line)
        odd = re.search(r"[^0-9a-fA-F]", digits)
        if held and (odd or not digits or _is_whole_pdu(digits)):
            yield _cut_short(held)
            held = ""
        if odd:
            yield PduError(
                f"{odd[0]!r} is not a hex digit; give the PDU's octets alone, without offsets or text"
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
                yield bytes.fromhex(held[:length])
                held = held[length:]
    if held:
        yield _cut_short(held)


def _cut_short(digits: str) -> PduError:
    wanted = _length(digits) // 2 or f"at least {HEADER_SIZE}"
    return PduError(f"the PDU is cut short: it has {len(digits) / 2:g} octets of {wanted}")
