"""What a worker has written to Redis, kept so that it can be written again if Redis forgets it."""

import json
from collections import deque
from collections.abc import Iterator, Sequence
from typing import Any, Final, NamedTuple

from smppstack.store.base import CHUNK, Exchange

MAX_OCTETS: Final = 32 << 20
"""Of the newest exchanges, which are kept whole. Of older ones, a bit is kept for each texted row."""
MAX_BLOCKS: Final = 100_000
_BLOCK: Final = 1024
_TEXTED: Final = ("accepted", "partial", "unknown")
_PARTS: Final = ("results", "keys", "receipts", "inbound")


class _Entry(NamedTuple):
    serial: int
    written: str
    """A JSON array, with a list for each of `_PARTS`."""
    texted: list[int]


class Journal:
    def __init__(self) -> None:
        self.held: dict[int, str] = {}
        """The message of each claimed row that has no stored result."""
        self._entries: deque[_Entry] = deque()
        self._octets = 0
        self._blocks: dict[int, int] = {}
        self._last_dropped = 0

    def add(self, serial: int, exchange: Exchange, claimed: Sequence[tuple[int, str]]) -> None:
        if exchange.results or exchange.receipts or exchange.inbound:
            # A Redis that has forgotten a job may give its ids to another, so a row is known by its message.
            results = [(*result, self.held.pop(result[0], "")) for result in exchange.results]
            written = json.dumps((results, exchange.keys, exchange.receipts, exchange.inbound))
            texted = [result[0] for result in exchange.results if result[1] in _TEXTED]
            self._entries.append(_Entry(serial, written, texted))
            self._octets += len(written)
            while self._octets > MAX_OCTETS:
                self._drop_oldest()
        self.held.update(claimed)

    def steps(self, stored: int, last: int) -> Iterator[dict[str, Any]]:
        """The arguments of each `restore` that brings Redis from the serial `stored` to `last`."""
        if stored < self._last_dropped:
            for block, bits in self._blocks.items():
                rows = [str(block * _BLOCK + at) for at in range(_BLOCK) if bits >> at & 1]
                yield _step(stored) | {"texted": rows}
        step = _step(stored)
        for entry in self._entries:
            if entry.serial <= stored:
                continue
            if sum(len(step[part]) for part in _PARTS) >= CHUNK:
                yield step
                step = _step(step["serial"])
            results, keys, receipts, inbound = json.loads(entry.written)
            step["results"] += ((str(row), *rest) for row, *rest in results)
            step["keys"] += ((key, str(row)) for key, row in keys)
            step["receipts"] += ((str(row), *rest) for row, *rest in receipts)
            step["inbound"] += inbound
            step["serial"] = entry.serial
        yield step | {"serial": last, "held": {str(row): message for row, message in self.held.items()}}

    def _drop_oldest(self) -> None:
        entry = self._entries.popleft()
        self._octets -= len(entry.written)
        self._last_dropped = entry.serial
        for row in entry.texted:
            block, at = divmod(row, _BLOCK)
            self._blocks[block] = self._blocks.get(block, 0) | 1 << at
        while len(self._blocks) > MAX_BLOCKS:
            del self._blocks[next(iter(self._blocks))]


def _step(after: int) -> dict[str, Any]:
    return {"after": after, "serial": after, "texted": [], **{part: [] for part in _PARTS}}
