"""The one way in which we remember "the last so many" of something."""

from collections import OrderedDict
from collections.abc import Callable, Iterator, MutableMapping
from typing import TypeVar

K = TypeVar("K")
V = TypeVar("V")


class BoundedMap(MutableMapping[K, V]):
    """A dict that forgets its oldest entries. Setting a key makes it the newest; reading does not.

    It holds up to `limit` entries. With `weigh`, the weights of its values add up to `limit` at most; a
    value is weighed when it is set. `on_forget` is told of each entry that has to make room.
    """

    def __init__(
        self,
        limit: int,
        *,
        weigh: Callable[[V], int] | None = None,
        on_forget: Callable[[K, V], None] | None = None,
    ) -> None:
        self._limit = limit
        self._weigh = weigh
        self._on_forget = on_forget
        self._values: OrderedDict[K, V] = OrderedDict()
        self._weights: dict[K, int] = {}
        self._total = 0

    def __setitem__(self, key: K, value: V) -> None:
        if key in self._values:
            del self[key]
        self._values[key] = value
        if self._weigh is not None:
            self._weights[key] = self._weigh(value)
        self._total += self._weights.get(key, 1)
        while self._total > self._limit:
            oldest, forgotten = self._values.popitem(last=False)
            self._total -= self._weights.pop(oldest, 1)
            if self._on_forget is not None:
                self._on_forget(oldest, forgotten)

    def __delitem__(self, key: K) -> None:
        del self._values[key]
        self._total -= self._weights.pop(key, 1)

    def __getitem__(self, key: K) -> V:
        return self._values[key]

    def __contains__(self, key: object) -> bool:
        return key in self._values

    def __iter__(self) -> Iterator[K]:
        return iter(self._values)

    def __len__(self) -> int:
        return len(self._values)
