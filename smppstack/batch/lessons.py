"""What an account's workers have learnt of its SMSC's ids. The store keeps it as one text."""

import json
from collections.abc import Iterable
from typing import Final, NamedTuple

from smppstack.engine.evidence import IS_HEX

_SAMPLE: Final = 32


class Lessons(NamedTuple):
    """Any two can be joined, in any order, so workers need no lock to share them."""

    ids: tuple[str, ...] = ()
    """A few of the short ids that answers gave, which teach an index as much as all of them would."""
    reading: str = ""
    """The `ids` mode that receipts have proven."""
    proven_at: float = 0
    names_numbers: bool = False

    @classmethod
    def read(cls, text: str) -> "Lessons":
        if not text:
            return cls()
        ids, *rest = json.loads(text)
        return cls(tuple(ids), *rest[: len(cls._fields) - 1])

    @property
    def text(self) -> str:
        return json.dumps(self)

    @property
    def is_open(self) -> bool:
        """Whether a short id may yet turn out to be converted."""
        return not self.reading and all(map(IS_HEX, self.ids))

    def joined(self, other: "Lessons") -> "Lessons":
        proven_at, reading = max((self.proven_at, self.reading), (other.proven_at, other.reading))
        ids = () if reading else _sample((*self.ids, *other.ids))
        return Lessons(ids, reading, proven_at, self.names_numbers or other.names_numbers)


def _sample(keys: Iterable[str]) -> tuple[str, ...]:
    """The lowest ones, the lowest with a letter, and the highest. One that is not hex says it all."""
    ordered = sorted(set(keys), key=lambda key: (len(key), key))
    if others := [key for key in ordered if not IS_HEX(key)]:
        return (others[0],)
    lettered = [key for key in ordered if not key.isdigit()]
    return tuple(sorted({*ordered[:_SAMPLE], *lettered[:1], *ordered[-1:]}))
