"""What a load test is to send."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from math import ceil
from typing import Final

# Set aside for fiction, and taken by every profile.
FICTIONAL_NUMBERS: Final = tuple(f"+120255501{last:02d}" for last in range(100))
DEFAULT_TEXT: Final = "smppstack load test"


@dataclass(frozen=True, slots=True)
class Plan:
    """Each pair of a window and a number of binds is one step. It ends at `count` or `duration`."""

    windows: tuple[int, ...]
    binds: tuple[int, ...]
    count: int | None = None
    duration: float | None = None
    rate: float | None = None
    """Messages that fall due each second; None is flat out."""
    recipients: tuple[str, ...] = FICTIONAL_NUMBERS
    text: str = DEFAULT_TEXT
    sender: str | None = None
    extra: Mapping[str, str] = field(default_factory=dict, repr=False)
    receipts: bool = False
    wait: float = 30.0
    """Seconds for the last receipts of a step."""

    @property
    def steps(self) -> list[tuple[int, int]]:
        return [(window, binds) for binds in self.binds for window in self.windows]

    @property
    def most_a_step(self) -> int | None:
        """How many messages a step sends at most, where that is known."""
        due = ceil(self.rate * self.duration) if self.rate and self.duration else None
        return min((bound for bound in (self.count, due) if bound is not None), default=None)
