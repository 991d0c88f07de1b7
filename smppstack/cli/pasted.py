"""PDUs out of hex as people paste it."""

import re
from collections.abc import Iterable, Iterator

from smppstack.smpp import PduError, decode
from smppstack.smpp.framing import HEADER_SIZE, MAX_PDU

_DECORATION = re.compile(r"0[xX]|[\s:,]")
_HEX = re.compile(r"[0-9a-fA-F]*")
# A possible command_length and command_id, and the command_status of nearly every PDU.
_HEADER = re.compile(r"000[0-2][0-9a-f]{4}[08]0000[01][0-9a-f]{2}00000[0-9a-f]{11}", re.IGNORECASE)


def frames(lines: Iterable[str]) -> Iterator[bytes | PduError]:
    """Each PDU in `lines`, or why some text is none. No error quotes it: it may hold a password."""
    held = ""
    for line in lines:
        digits = _DECORATION.sub("", line)
        is_hex = _HEX.fullmatch(digits) is not None
        if held and (not is_hex or _begins_anew(held, digits)):
            yield _cut_short(held)
            held = ""
        if not is_hex:
            yield PduError("this is not hex")
            continue
        held += digits
        while len(held) >= 8:
            length = int(held[:8], 16)
            if not HEADER_SIZE <= length <= MAX_PDU:
                yield PduError(f"this is not an SMPP PDU: command_length is outside 16 to {MAX_PDU:,}")
                held = ""
            elif len(held) >= 2 * length:
                yield bytes.fromhex(held[: 2 * length])
                held = held[2 * length :]
            else:
                break
    if held:
        yield _cut_short(held)


def _begins_anew(held: str, digits: str) -> bool:
    """Whether `digits` start a PDU of their own, which a cut one before them must not swallow."""
    if not _HEADER.match(digits):
        return False
    length = int(digits[:8], 16)
    try:
        decode(bytes.fromhex(digits[: 2 * length]))
    except ValueError:
        return False
    # The middle of a PDU can look like one by chance, but hardly while also completing it exactly.
    return len(held) < 8 or len(held) + len(digits) != 2 * int(held[:8], 16)


def _cut_short(held: str) -> PduError:
    wanted = f"command_length is {int(held[:8], 16)}" if len(held) >= 8 else "a header has 16 octets"
    return PduError(f"the PDU is cut short: {wanted}, but there are {len(held) / 2:g} octets")
