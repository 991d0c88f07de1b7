"""Latencies in bounded memory."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from math import ceil, exp, log
from typing import Final

_SHORTEST: Final = 1e-6
# Each bucket is 1% wider than the last, so a microsecond to a day takes about 2,500.
_STEP: Final = log(1.01)


@dataclass(frozen=True, slots=True)
class Percentiles:
    """In milliseconds; None where nothing was timed."""

    p50: float | None
    p90: float | None
    p99: float | None
    max: float | None
    samples: int


class Histogram:
    """Percentiles are within 0.5%, and the maximum is exact."""

    __slots__ = ("_longest", "buckets")

    def __init__(self, joining: Iterable["Histogram"] = ()) -> None:
        self.buckets: Counter[int] = Counter()
        self._longest = 0.0
        for other in joining:
            self.buckets.update(other.buckets)
            self._longest = max(self._longest, other._longest)

    def add(self, seconds: float) -> None:
        self.buckets[round(log(seconds / _SHORTEST) / _STEP) if seconds > _SHORTEST else 0] += 1
        if seconds > self._longest:
            self._longest = seconds

    def percentiles(self) -> Percentiles:
        samples = self.buckets.total()
        if not samples:
            return Percentiles(None, None, None, None, 0)
        p50, p90, p99 = (_ms(self._at_rank(ceil(samples * percent / 100))) for percent in (50, 90, 99))
        return Percentiles(p50, p90, p99, _ms(self._longest), samples)

    def _at_rank(self, rank: int) -> float:
        for bucket in sorted(self.buckets):
            rank -= self.buckets[bucket]
            if rank <= 0:
                break
        return min(_SHORTEST * exp(bucket * _STEP), self._longest)


def _ms(seconds: float) -> float:
    return round(seconds * 1000, 3)
