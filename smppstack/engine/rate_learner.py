"""Finding the rate that an SMSC allows from its throttles."""

from collections import deque
from math import inf
from typing import Final

_MARGIN: Final = 0.95
_FIRST_GUESS: Final = 10.0
_LOWEST: Final = 0.2
_NO_LIMIT: Final = 1e6
# How long the rate takes to double again after a throttle: short while the limit is a guess.
_SHORTEST_CLIMB: Final = 0.3
_LONGEST_CLIMB: Final = 30.0
_SLOT: Final = 0.01


class RateLearner:
    """What the SMSC took in the second before a throttle is about its limit.

    The rate drops to just under that, and climbs again along a cubic curve: hardly at all at first,
    then ever faster, in case the limit was guessed too low or has been raised.
    """

    __slots__ = ("_base", "_best", "_busy", "_climb", "_has_news", "_resumes", "_taken", "rate")

    def __init__(self) -> None:
        self.rate: float | None = None
        # For each slot of the last second: when it began, and how many parts were accepted.
        self._taken: deque[tuple[float, int]] = deque(maxlen=int(1 / _SLOT) + 2)
        self._base = self._best = self._busy = self._climb = 0.0
        self._has_news = False
        self._resumes = -inf

    def accepted(self, count: int, written_at: float) -> None:
        taken = self._taken
        began, so_far = taken[-1] if taken else (-inf, 0)
        if written_at - began < _SLOT:
            taken[-1] = (began, so_far + count)
        else:
            taken.append((written_at, count))
        if self.rate is not None:
            self._has_news = True
            # Only time spent sending counts, so an idle night earns no burst.
            self._busy += count / self.rate
            rate = self._base * (1 + (self._busy / self._climb) ** 3)
            self.rate = rate if rate < _NO_LIMIT else None

    def throttled(self, written_at: float) -> None:
        if written_at < self._resumes or (self.rate is not None and not self._has_news):
            return
        taken = sum(count for at, count in self._taken if written_at - at < 1 + _SLOT)
        if self.rate is None:
            self._base, self._best, self._climb = max(_MARGIN * taken, _FIRST_GUESS), taken, _SHORTEST_CLIMB
        elif taken < 0.5 * self._best - 1:
            # Slowing down has not helped: the limit has changed, or the rate is not the cause.
            self.rate = None
            self._resumes = written_at + 1
            return
        else:
            self._base = max(_MARGIN * taken, _LOWEST)
            self._best = max(self._best, taken)
            self._climb = min(3 * self._climb, _LONGEST_CLIMB)
        self.rate = self._base
        self._busy = 0.0
        self._has_news = False
