"""What a gateway delivers, in the form that the engine's inbox takes."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Final, Protocol

from smppstack.dialects.base import Fragment, ParsedReceipt
from smppstack.model.receipt import Receipt
from smppstack.smpp.kernels import plain_key

ParsedDelivery = ParsedReceipt | Fragment


class Deliver(Protocol):
    """The way from a gateway to the client's inbox."""

    async def __call__(
        self, items: Sequence[ParsedDelivery], /, *, on_taken: Callable[[int], object] | None = None
    ) -> list[bool]:
        """Hands items to the handlers. Returns, for each, whether it may be acknowledged.

        `on_taken` gets an item's place as soon as it may be, while others are still being handled.
        """


async def _take_none(
    items: Sequence[ParsedDelivery], /, *, on_taken: Callable[[int], object] | None = None
) -> list[bool]:
    return [False] * len(items)


@dataclass(frozen=True, slots=True)
class Consumer:
    """Who takes a gateway's deliveries. A gateway polls only for what is wanted, since a poll may delete."""

    deliver: Deliver = _take_none
    wants_receipts: bool = False
    """Whether all receipts are wanted, and not only those that `Result.receipt` waits for."""
    wants_inbound: bool = False


NO_CONSUMER: Final = Consumer()
"""For a gateway that only checks messages, as in a dry run."""


def report(receipt: Receipt, *, other_id: str | None = None) -> ParsedReceipt:
    """Where the parts share an id, set `receipt.part` to say which is meant. `other_id` is tried second."""
    return ParsedReceipt(receipt, (receipt.recipient or "", ""), False, other_id)


def key_with_number(message_id: str, recipient: str) -> str:
    """A `_key_of` for an id that many recipients share. Receipts must name their recipient."""
    key = plain_key(message_id, "")
    return f"{key}/{recipient.lstrip('+0')}" if recipient else key
