"""Bounds in octets for what is otherwise bounded by number."""

from collections import deque
from collections.abc import Iterator
from typing import Final, Generic, TypeVar

from smppstack.server.requests import MAX_LARGE_OCTETS

K = TypeVar("K")

_SHARING: Final = 64


class Scale:
    """The parts of one web request share its octets, which count once."""

    def __init__(self) -> None:
        self._last = b""

    def weigh(self, raw: bytes) -> int:
        is_shared, self._last = raw is self._last, raw
        return _SHARING if is_shared else len(raw)


class LargeSubmits(Generic[K]):
    """The sizes of the last large submits that something keeps, under its own keys."""

    def __init__(self) -> None:
        self._scale = Scale()
        self._keys: deque[K] = deque()
        self._sizes: deque[int] = deque()
        self._octets = 0

    def add(self, key: K, raw: bytes) -> Iterator[K]:
        """Yields the oldest that must go to make room. Some may have gone already."""
        self._keys.append(key)
        self._sizes.append(size := self._scale.weigh(raw))
        self._octets += size
        while self._octets > MAX_LARGE_OCTETS:
            self._octets -= self._sizes.popleft()
            yield self._keys.popleft()
