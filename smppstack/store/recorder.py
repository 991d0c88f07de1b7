"""Receipts and inbound messages, from their arrival until the store has them."""

import logging
from collections.abc import Callable
from dataclasses import dataclass
from inspect import isawaitable
from typing import Any, Final

import anyio

from smppstack.client.seams import InboundHandler, ReceiptHandler
from smppstack.dialects.base import ParsedReceipt
from smppstack.engine.inbox import HOLD, MAX_UNACKNOWLEDGED
from smppstack.model.inbound import Inbound
from smppstack.model.receipt import Receipt
from smppstack.net.handlers import NotTaken, belongs_on_loop
from smppstack.net.runtime import Future, current_runtime
from smppstack.store.base import Exchange, Matched, Reply
from smppstack.store.matching import Matcher
from smppstack.store.stored import fields_of

# How long a receipt that will not come again waits for the rows in flight, before it is stored unmatched.
_LONGEST_HOLD: Final = 60.0
# Of a pause of this process or of the store, no more than this counts as waiting.
_LONGEST_TURN: Final = 0.5

log = logging.getLogger("smppstack")


@dataclass(slots=True)
class _Asking:
    """A receipt whose row is being looked for."""

    report: ParsedReceipt
    answer: Future
    overdue_at: float
    """By `DeliveryRecorder._age`."""
    turn: int = 0
    """Of its first look-up. Its row, if it has one, was claimed before that."""


def _answer(future: Future, is_stored: bool) -> None:
    if not future.done():
        future.set_result(is_stored)


class DeliveryRecorder:
    """The client's handlers. Each returns, and so acknowledges, only after a commit."""

    def __init__(
        self,
        account: str,
        *,
        takes_unmatched: bool = False,
        on_receipt: ReceiptHandler | None = None,
        on_inbound: InboundHandler | None = None,
    ) -> None:
        self.on_arrival: Callable[[], None] = lambda: None
        self.keeps_all = False
        """Nothing can be left with the SMSC, since fetching has deleted it there."""
        self.stored_only: dict[bytes, Receipt | Inbound] = {}
        """By `raw`: those that are stored, and that the poller offers again until their handler returns."""
        self._account = account
        self._takes_unmatched = takes_unmatched or on_receipt is not None
        self._on_receipt = on_receipt
        self._on_inbound = on_inbound
        self._runtime = current_runtime()
        self._arrived: list[tuple[ParsedReceipt | Inbound, Future]] = []
        self._asking: list[_Asking] = []
        self._matched: list[tuple[Matched, Future]] = []
        self._committing: list[Future] = []
        self._is_closed = self._has_warned = False
        self._declined = 0
        self._age = 0.0
        self._filled_at = self._runtime.clock()
        self.is_declining = False
        """Whether the last turn left more with the SMSC than it took."""

    @property
    def has_work(self) -> bool:
        return bool(self._arrived or self._matched)

    @property
    def is_asking(self) -> bool:
        return bool(self._asking)

    async def take_receipt(self, parsed: ParsedReceipt, /) -> None:
        await self.take(parsed)

    async def take(self, arrival: ParsedReceipt | Inbound) -> None:
        item = arrival.receipt if isinstance(arrival, ParsedReceipt) else arrival
        if self._is_closed:
            raise NotTaken
        if self.stored_only and item.raw in self.stored_only:
            item = self.stored_only[item.raw]
        else:
            stored = self._runtime.future()
            self._arrived.append((arrival, stored))
            self.on_arrival()
            if not await stored:
                raise NotTaken
        handler: Any = self._on_receipt if isinstance(item, Receipt) else self._on_inbound
        if handler is not None:
            if self.keeps_all and len(self.stored_only) < MAX_UNACKNOWLEDGED:
                self.stored_only[item.raw] = item
            done = (
                handler(item) if belongs_on_loop(handler) else await anyio.to_thread.run_sync(handler, item)
            )
            if isawaitable(done):
                await done
            self.stored_only.pop(item.raw, None)

    def fill(self, exchange: Exchange) -> list[ParsedReceipt]:
        """Returns the receipts whose rows are to be looked for."""
        now = self._runtime.clock()
        self._age += min(now - self._filled_at, _LONGEST_TURN)
        self._filled_at = now
        overdue_at = self._age + (_LONGEST_HOLD if self.keeps_all else HOLD)
        for item, stored in self._arrived:
            if isinstance(item, ParsedReceipt):
                self._asking.append(_Asking(item, stored, overdue_at))
            else:
                exchange.inbound.append(fields_of(item, self._account))
                self._committing.append(stored)
        for matched, stored in self._matched:
            exchange.receipts.append(matched)
            self._committing.append(stored)
        self._arrived.clear()
        self._matched.clear()
        exchange.wants_flying = bool(self._asking) and self._asking[0].overdue_at <= self._age
        return [asking.report for asking in self._asking]

    def committed(self, reply: Reply, matcher: Matcher) -> None:
        taken, self._declined = len(self._committing), 0
        for stored in self._committing:
            _answer(stored, True)
        self._committing.clear()
        if self._asking:
            self._asking = [asking for asking in self._asking if not self._decide(asking, reply, matcher)]
        self.is_declining = self._declined > taken + len(self._matched)

    def close(self) -> None:
        """What is not stored by now is not acknowledged."""
        self._is_closed = True
        waiting = [stored for _, stored in (*self._arrived, *self._matched)]
        for stored in (*waiting, *self._committing, *(asking.answer for asking in self._asking)):
            _answer(stored, False)

    def _decide(self, asking: _Asking, reply: Reply, matcher: Matcher) -> bool:
        asking.turn = asking.turn or reply.turn
        report = asking.report
        match = matcher.find(report)
        has_seen_all = reply.oldest >= asking.turn
        if not (has_seen_all or (match and match.is_sure)):
            if asking.overdue_at > self._age or reply.recalled is None:
                return False
            if matcher.may_name(report, reply.recalled.flying):
                if not self.keeps_all:
                    # That row's answer is slow. When the receipt comes again, it will find its row.
                    self._decline(asking)
                    return True
                match = None
        if match is None:
            matcher.expect_stray(report.addresses[0], is_ours=False)
        is_wanted = self.keeps_all or (has_seen_all and self._takes_unmatched)
        if match is None and not (is_wanted or matcher.is_ours(report)):
            self._decline(asking)
            self._warn(asking)
        else:
            self._matched.append((matcher.confirm(match, report, self._account), asking.answer))
        return True

    def _decline(self, asking: _Asking) -> None:
        _answer(asking.answer, False)
        self._declined += 1

    def _warn(self, asking: _Asking) -> None:
        if not self._has_warned:
            self._has_warned = True
            log.warning(
                "receipt %r matches no row in the store: it is for an `unknown` row or for another program."
                " Such receipts stay with the SMSC; `smppstack listen --store` takes them",
                asking.report.receipt.message_id,
            )
