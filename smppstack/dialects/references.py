"""The number by which a phone knows the parts of one long message."""

from array import array
from random import Random
from typing import Final
from zlib import crc32

_COUNTERS: Final = 4096


class References:
    """Concatenation references that count up for each recipient.

    One counter for all would give a phone the same 8-bit reference twice in a row whenever 255
    other long messages lie between, and the phone would mix their parts. The counters begin at
    random, so that a restart does not repeat them either. A vendor may insist on one, `consecutive`.
    """

    def __init__(self, random: Random, *, consecutive: bool) -> None:
        self._size = 1 if consecutive else _COUNTERS
        self._counters = array("H", random.randbytes(2 * self._size))

    def next(self, recipient: str) -> int:
        """A 16-bit reference, whose low octet serves as an 8-bit one."""
        checksum = crc32(recipient[-7:].encode())
        slot = checksum % self._size
        self._counters[slot] = reference = (self._counters[slot] + 1) & 0xFFFF
        return reference
