"""A vendor pushes a message again if our answer is late or lost. Its handler must see it once."""

from collections import OrderedDict
from collections.abc import Awaitable, Callable, Hashable, Sequence
from typing import Final

from smppstack.gateways.deliveries import Item

MAX_REMEMBERED: Final = 10_000


class Repeats:
    def __init__(self) -> None:
        self._in_hand: set[int] = set()
        self._taken: OrderedDict[int, None] = OrderedDict()

    async def deliver_once(
        self, item: Item, identity: Hashable, deliver: Callable[[Sequence[Item]], Awaitable[list[bool]]]
    ) -> bool:
        """Whether it may be acknowledged: not while its handler still runs, since that may yet fail."""
        key = hash(identity)
        if key not in self._taken and key not in self._in_hand:
            self._in_hand.add(key)
            try:
                if all(await deliver([item])):
                    if len(self._taken) == MAX_REMEMBERED:
                        self._taken.popitem(last=False)
                    self._taken[key] = None
            finally:
                self._in_hand.remove(key)
        return key in self._taken
