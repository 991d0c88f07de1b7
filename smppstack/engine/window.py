from collections.abc import Iterator
from math import inf
from typing import Any, Final

_MAX_OVERDUE: Final = 1000

Pending = tuple[int, float, Any]
"""A request's operation, the time it was written, and its owner's ticket."""


class Window:
    """The requests that wait for an answer, by key, oldest first. A key in use is never given out."""

    __slots__ = ("_last", "_overdue", "_start", "_stop", "pending")

    def __init__(self, keys: range) -> None:
        self.pending: dict[int, Pending] = {}
        self._overdue: dict[int, Pending] = {}
        self._start, self._stop = keys.start, keys.stop
        self._last = keys.start - 1

    def add(self, operation: int, now: float, ticket: Any) -> int:
        key = self._last + 1
        while key >= self._stop or key in self.pending or key in self._overdue:
            key = self._start if key >= self._stop else key + 1
        self._last = key
        self.pending[key] = (operation, now, ticket)
        return key

    @property
    def oldest(self) -> float:
        """When the oldest pending request was written."""
        return next(iter(self.pending.values()))[1] if self.pending else inf

    def expire(self, timeout: float, now: float) -> Iterator[Pending]:
        """Give up on old requests. They are remembered for a while, in case the answer is only late."""
        while self.oldest + timeout <= now:
            key = next(iter(self.pending))
            self._overdue[key] = entry = self.pending.pop(key)
            if len(self._overdue) > _MAX_OVERDUE:
                del self._overdue[next(iter(self._overdue))]
            yield entry

    def take_overdue(self, key: int) -> Pending | None:
        return self._overdue.pop(key, None)
