"""Whom an order went to, for the notifications that name no number."""

from collections import OrderedDict
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Final

import anyio

from smppstack.engine.inbox import HOLD

MAX_ORDERS: Final = 10_000


class LoneOrders:
    """The last orders with one recipient. Of a longer list, we could only guess who is meant."""

    def __init__(self) -> None:
        self._numbers: OrderedDict[str, str] = OrderedDict()
        self._under_way: set[anyio.Event] = set()

    @contextmanager
    def sending(self) -> Iterator[None]:
        answered = anyio.Event()
        self._under_way.add(answered)
        try:
            yield
        finally:
            self._under_way.remove(answered)
            answered.set()

    def add(self, orders: Sequence[str], number: str) -> None:
        for order in orders:
            self._numbers[order] = number
            if len(self._numbers) > MAX_ORDERS:
                self._numbers.popitem(last=False)

    async def number_of(self, order: str) -> str | None:
        """Raises `TimeoutError` while an answer that may have this order id is still on its way."""
        with anyio.move_on_after(HOLD) as waiting:
            for answered in list(self._under_way):
                if order not in self._numbers:
                    await answered.wait()
        if waiting.cancelled_caught and order not in self._numbers:
            raise TimeoutError
        return self._numbers.get(order)
