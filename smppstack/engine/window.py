from collections.abc import Iterator
from math import inf
from typing import Any, Final

_MAX_OVERDUE: Final = 1000

InFlight = tuple[int, float, Any, int | None]
"""The awaited answer, when the request was written, its owner's ticket and, for a submit, its part."""


class Window:
    """The requests that wait for an answer, by key, oldest first. A key in use is never given out."""

    __slots__ = ("_has_wrapped", "_last", "_overdue", "_start", "_stop", "pending")

    def __init__(self, keys: range) -> None:
        self.pending: dict[int, InFlight] = {}
        self._overdue: dict[int, InFlight] = {}
        self._start, self._stop = keys.start, keys.stop
        self._last = keys.start - 1
        self._has_wrapped = False

    def add(self, entries: list[InFlight]) -> list[int]:
        """Give each entry a key."""
        pending, overdue = self.pending, self._overdue
        key = self._last
        # Until the keys have gone round, none ahead is in use.
        is_clear = not self._has_wrapped and key + len(entries) < self._stop
        keys = []
        for entry in entries:
            key += 1
            while not is_clear and (key >= self._stop or key in pending or key in overdue):
                self._has_wrapped = True
                key = self._start if key >= self._stop else key + 1
            given = key
            pending[given] = entry
            keys.append(given)
        self._last = key
        return keys

    def free_keys(self) -> int:
        return self._stop - self._start - len(self.pending) - len(self._overdue)

    @property
    def is_worn(self) -> bool:
        """Whether half of all keys wait for an answer that is overdue."""
        return 2 * len(self._overdue) >= self._stop - self._start

    def oldest(self) -> float:
        """When the oldest pending request was written."""
        for entry in self.pending.values():
            return entry[1]
        return inf

    def expire(self, timeout: float, now: float) -> Iterator[InFlight]:
        """Give up on old requests. They are remembered for a while, in case the answer is only late."""
        while self.oldest() + timeout <= now:
            key = next(iter(self.pending))
            self._overdue[key] = entry = self.pending.pop(key)
            if len(self._overdue) > _MAX_OVERDUE:
                del self._overdue[next(iter(self._overdue))]
            yield entry

    def take_overdue(self, key: int) -> InFlight | None:
        return self._overdue.pop(key, None)
