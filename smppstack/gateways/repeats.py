"""A vendor pushes a message again if our answer is late or lost. Its handler must see it once."""

from collections.abc import Hashable
from typing import Final

from smppstack.gateways.deliveries import Deliver, ParsedDelivery
from smppstack.model.bounded import BoundedMap

MAX_REMEMBERED: Final = 10_000


class Repeats:
    """Remembers the last deliveries that a handler took, and those that one has now."""

    def __init__(self) -> None:
        self._in_hand: set[int] = set()
        self._taken: BoundedMap[int, None] = BoundedMap(MAX_REMEMBERED)

    async def deliver_once(self, item: ParsedDelivery, identity: Hashable, deliver: Deliver) -> bool:
        """Whether it may be acknowledged: not while its handler still runs, since that may yet fail."""
        key = hash(identity)
        if key not in self._taken and key not in self._in_hand:
            self._in_hand.add(key)
            try:
                if all(await deliver([item])):
                    self._taken[key] = None
            finally:
                self._in_hand.remove(key)
        return key in self._taken
