"""Joining the parts of long inbound messages."""

from datetime import UTC, datetime
from itertools import groupby
from math import inf
from typing import Any, Final

from smppstack.dialects.base import Fragment, Verdict
from smppstack.model.inbound import Inbound
from smscodecs import encoding

MAX_SETS: Final = 10_000
MAX_OCTETS: Final = 32 * 1024 * 1024
# A part of a few octets takes nearly a kilobyte to keep.
MAX_PARTS: Final = 100_000
_MAX_REMEMBERED: Final = 1000
# The driver, which has a calendar, puts the real time in.
_UNSTAMPED: Final = datetime.fromtimestamp(0, UTC)

Key = tuple[str, str, int, int]


def join(fragments: list[Fragment], *, complete: bool = True) -> Inbound:
    """One message from its parts, in order. Neighbours are joined first: a character may span two."""
    runs = groupby(
        enumerate(fragments),
        lambda pair: (pair[1].encoding, pair[1].shifts, pair[1].part.number - pair[0] if pair[1].part else 0),
    )
    texts = [
        encoding.decode(b"".join(fragment.codes for _, fragment in run), kind, *shifts)
        for (kind, shifts, _), run in runs
    ]
    first = fragments[0]
    extra: dict[str, Any] = {}
    for fragment in reversed(fragments):
        extra |= fragment.extra
    if first.part and not complete:
        present = {fragment.part.number for fragment in fragments if fragment.part}
        extra["missing_parts"] = [n for n in range(1, first.part.total + 1) if n not in present]
    return Inbound(
        first.sender,
        first.recipient,
        None if None in texts else "".join(text or "" for text in texts),
        b"".join(fragment.data for fragment in fragments),
        _UNSTAMPED,
        first.ports,
        complete,
        extra,
        b"".join(fragment.raw for fragment in fragments),
    )


class PartSet:
    """The acknowledged parts of one long message. We alone have them now."""

    __slots__ = ("expires", "is_with_handler", "key", "last", "parts")

    def __init__(self, key: Key, expires: float) -> None:
        self.key = key
        self.expires = expires
        self.parts: dict[int, Fragment] = {}
        # The part that completed the set. The SMSC keeps that one until the handler succeeds.
        self.last: dict[int, Fragment] = {}
        self.is_with_handler = False

    def message(self) -> Inbound:
        parts = self.parts | self.last
        return join([parts[number] for number in sorted(parts)], complete=bool(self.last))


class Reassembly:
    """The long inbound messages of one account that still lack a part."""

    def __init__(self, timeout: float) -> None:
        self.deadline = inf
        self._timeout = timeout
        self._open: dict[Key, PartSet] = {}
        self._all: dict[PartSet, None] = {}
        self._handled: dict[Key, set[tuple[int, int]]] = {}
        self._octets = self._parts = 0

    @property
    def is_empty(self) -> bool:
        return not self._all

    def add(self, fragment: Fragment, now: float) -> PartSet | Verdict:
        """The set, if this part completes it; otherwise the answer to give at once."""
        assert fragment.part is not None
        reference, total, number = fragment.part
        key = (fragment.sender, fragment.recipient, reference, total)
        parts = self._open.get(key)
        if parts is not None:
            if number in parts.parts and parts.parts[number].data == fragment.data:
                return Verdict.TAKEN
            if parts.is_with_handler:
                return Verdict.TRY_LATER
            if number in parts.parts:
                # The reference is in use again, so the earlier message will never be whole.
                self.deadline = parts.expires = now
                del self._open[key]
                parts = None
            elif len(parts.parts) == total - 1:
                parts.last = {number: fragment}
                parts.is_with_handler = True
                return parts
        is_full = self._octets + len(fragment.raw) > MAX_OCTETS or self._parts >= MAX_PARTS
        if is_full or (parts is None and len(self._all) >= MAX_SETS):
            return Verdict.TRY_LATER
        if parts is None:
            parts = self._open[key] = PartSet(key, now + self._timeout)
            self._all[parts] = None
            self.deadline = min(self.deadline, parts.expires)
        parts.parts[number] = fragment
        self._octets += len(fragment.raw)
        self._parts += 1
        return Verdict.TAKEN

    def handled(self, parts: PartSet, ok: bool, now: float) -> None:
        parts.is_with_handler = False
        if not ok:
            parts.last = {}
            parts.expires = now + self._timeout
            self.deadline = min(self.deadline, parts.expires)
            return
        self._forget(parts)
        self._handled.pop(parts.key, None)
        self._handled[parts.key] = _fingerprints(parts.parts | parts.last)
        if len(self._handled) > _MAX_REMEMBERED:
            del self._handled[next(iter(self._handled))]

    def overdue(self, now: float) -> list[PartSet]:
        """The sets to hand over as they are. With `now` infinite, all of them."""
        due = []
        later = inf
        for parts in list(self._all):
            if parts.is_with_handler:
                continue
            if parts.expires > now:
                later = min(later, parts.expires)
            elif _fingerprints(parts.parts) <= self._handled.get(parts.key, set()):
                # Nothing but repeats of a message that was handled.
                self._forget(parts)
            else:
                parts.is_with_handler = True
                due.append(parts)
        # The pause keeps many sets, each with its own time, from costing a scan each.
        self.deadline = max(later, now + len(self._all) * 1e-4)
        return due

    def _forget(self, parts: PartSet) -> None:
        del self._all[parts]
        if self._open.get(parts.key) is parts:
            del self._open[parts.key]
        self._parts -= len(parts.parts)
        self._octets -= sum(len(fragment.raw) for fragment in parts.parts.values())


def _fingerprints(parts: dict[int, Fragment]) -> set[tuple[int, int]]:
    return {(number, hash(fragment.data)) for number, fragment in parts.items()}
