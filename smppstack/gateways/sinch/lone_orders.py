"""Whom an order went to, for the notifications that name no number."""

from collections.abc import Sequence
from typing import Final

import anyio

from smppstack.engine.inbox import HOLD
from smppstack.gateways.under_way import RequestsUnderWay
from smppstack.model.bounded import BoundedMap

MAX_ORDERS: Final = 10_000


class LoneOrders:
    """The last orders with one recipient. Of a longer list, we could only guess who is meant."""

    def __init__(self) -> None:
        self.under_way = RequestsUnderWay()
        self._numbers: BoundedMap[str, str] = BoundedMap(MAX_ORDERS)

    def add(self, orders: Sequence[str], number: str) -> None:
        self._numbers.update(dict.fromkeys(orders, number))

    async def number_of(self, order: str) -> str | None:
        """Raises `TimeoutError` while an answer that may have this order id is still on its way."""
        with anyio.move_on_after(HOLD) as waiting:
            await self.under_way.wait_for(self.under_way.snapshot(), lambda: order in self._numbers)
        if waiting.cancelled_caught and order not in self._numbers:
            raise TimeoutError
        return self._numbers.get(order)
