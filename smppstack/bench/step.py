"""Putting load on an account, with one window and one number of binds."""

from collections.abc import AsyncIterator, Callable, Iterator
from itertools import count, cycle, islice
from math import ceil, inf
from time import perf_counter
from typing import TYPE_CHECKING, Final

import anyio
from anyio.lowlevel import checkpoint

from smppstack import (
    ConfigError,
    InvalidMessage,
    Message,
    Outcome,
    Receipt,
    Result,
    SmppstackError,
)
from smppstack.batch import DryRun
from smppstack.batch.lists import Row
from smppstack.batch.rules import rules_of
from smppstack.bench.busy_clock import busy_time
from smppstack.bench.plan import Plan
from smppstack.bench.record import Record
from smppstack.bench.target import Target
from smppstack.connect import connect_to_send

if TYPE_CHECKING:
    from smppstack.gateways.unhandled import FetchedRows

_LOOK_EVERY: Final = 0.02
_SHOW_EVERY: Final = 0.25
_ANSWERED: Final = (Outcome.ACCEPTED, Outcome.REFUSED, Outcome.PARTIAL)


Keep = Callable[[Receipt | str], None]
"""Takes a receipt or a raw row that is not ours and of which the gateway has no copy."""


class _Ticket:
    """The `ref` of one message. Its receipt may be seen before its result."""

    __slots__ = ("began", "is_accepted", "reported_at")

    def __init__(self, due: float | None = None) -> None:
        # What its latencies count from: when it was due, or else when it was written.
        self.began = due
        self.reported_at: float | None = None
        self.is_accepted = False


class Step:
    """`record` holds the figures so far, however `run` ends."""

    def __init__(
        self, target: Target, plan: Plan, record: Record, show: Callable[[Record], None], keep: Keep
    ) -> None:
        self._target = target
        self._plan = plan
        self._record = record
        self._show = show
        self._keep = keep
        self._polled: FetchedRows | None = None
        self._read = self._finished = self._throttled = 0
        self._is_sending = False

    async def run(self) -> None:
        record, target = self._record, self._target
        settings = {**target.overrides, "window": record.window, "binds": record.binds}
        on_receipt = self._on_receipt if self._plan.receipts else None
        record.parts = self._count_parts()
        try:
            async with connect_to_send(
                target.url, wants_receipts=self._plan.receipts, on_receipt=on_receipt, **settings
            ) as client:
                self._client = client
                if client.gateway is not None:
                    # It needs the extra `gateways`.
                    from smppstack.gateways.inquiries import take_charge

                    self._polled = take_charge(client.gateway)
                async with anyio.create_task_group() as tasks:
                    tasks.start_soon(self._keep_looking)
                    mistake = await self._send()
                    with anyio.move_on_after(self._plan.wait):
                        while record.missing_receipts:
                            await anyio.sleep(_LOOK_EVERY)
                    tasks.cancel_scope.cancel()
        finally:
            for row in self._polled.unhandled if self._polled else ():
                self._keep(row)
        if mistake is not None:
            raise mistake

    def _count_parts(self) -> int:
        """By the account's own rules. The first accepted message corrects it."""
        plan, target = self._plan, self._target
        row = Row(1, plan.recipients[0], plan.text, sender=plan.sender, extra=dict(plan.extra) or None)
        (preview,) = DryRun([row], *rules_of(target.url, dict(target.overrides)))
        # The client says what is wrong with a text.
        return preview.parts or 1

    async def _send(self) -> SmppstackError | None:
        """Returns the error that every message would meet, if there is one."""
        plan, record = self._plan, self._record
        results = self._client.send_many(self._on_schedule(plan.rate) if plan.rate else self._flat_out())
        self._is_sending = True
        busy_before, self._began = busy_time(), perf_counter()
        try:
            # Without a link, what was read ahead would wait out its whole deadline.
            with anyio.move_on_after((plan.duration or inf) + self._target.settings.timeout + 1):
                async with results:
                    await checkpoint()
                    self._look()
                    async for result in results:
                        if self._read >= self._finished:
                            self._look()
                        if not result.ok and isinstance(result.error, InvalidMessage | ConfigError):
                            return result.error
                        self._add(result, result.outcome in _ANSWERED)
                        if self._read == self._finished:
                            record.count_throttles(self._throttled)
        except SmppstackError as error:
            return error
        finally:
            self._is_sending = False
            record.busy_seconds = busy_time() - busy_before
            if results.remaining:
                self._look()
            for result in results.remaining:
                if result.outcome is not Outcome.NOT_SENT:
                    self._add(result, is_timed=False)
            if plan.rate:
                due = min(ceil(record.seconds * plan.rate), plan.most_a_step or 0)
                record.backlog = max(0, due - record.sent)
        return None

    def _elapsed(self) -> float:
        return perf_counter() - self._began

    def _numbered_recipients(self) -> Iterator[tuple[int, str]]:
        end = self._plan.duration or inf
        for pair in islice(zip(count(), cycle(self._plan.recipients)), self._plan.most_a_step):
            if self._elapsed() >= end:
                return
            yield pair

    def _message(self, to: str, ticket: _Ticket) -> Message:
        plan = self._plan
        return Message(
            to, plan.text, sender=plan.sender, receipt=plan.receipts, ref=ticket, extra=plan.extra or None
        )

    def _flat_out(self) -> Iterator[Message]:
        for _, to in self._numbered_recipients():
            yield self._message(to, _Ticket())

    async def _on_schedule(self, rate: float) -> AsyncIterator[Message]:
        for number, to in self._numbered_recipients():
            due = number / rate
            if (early := due - self._elapsed()) > 0:
                await anyio.sleep(early)
            yield self._message(to, _Ticket(due))

    def _look(self) -> None:
        """All results that are ready count as answered now, however long we take over them."""
        record, stats, now = self._record, self._client.stats, self._elapsed()
        self._finished = stats.accepted + stats.refused + stats.not_sent + stats.unknown + stats.partial
        self._throttled = stats.throttled
        record.advance(now)
        record.reconnects = stats.reconnects
        if self._read == self._finished:
            record.count_throttles(stats.throttled)

    def _add(self, result: Result, is_timed: bool) -> None:
        record = self._record
        ticket: _Ticket = result.message.ref
        self._read += 1
        if ticket.began is None and result.latency is not None:
            ticket.began = record.seconds - result.latency
        record.add(result, record.seconds - ticket.began if is_timed and ticket.began is not None else None)
        if result.ok:
            record.parts = len(result.ids) or 1
            ticket.is_accepted = True
            record.missing_receipts += self._plan.receipts and ticket.reported_at is None
            self._time_receipt(ticket)

    async def _on_receipt(self, receipt: Receipt) -> None:
        record, ticket = self._record, receipt.ref
        if ticket is None:
            record.unmatched_receipts += 1
            if self._polled:
                self._keep(receipt)
        elif receipt.message_state is not None and ticket.reported_at is None:
            ticket.reported_at = self._elapsed()
            record.missing_receipts -= ticket.is_accepted
            record.receipt_states[str(receipt.message_state)] += 1
            self._time_receipt(ticket)

    def _time_receipt(self, ticket: _Ticket) -> None:
        if ticket.is_accepted and ticket.began is not None and ticket.reported_at is not None:
            self._record.receipt_latency.add(max(0, ticket.reported_at - ticket.began))

    async def _keep_looking(self) -> None:
        next_show = _SHOW_EVERY
        while True:
            await anyio.sleep(_LOOK_EVERY)
            if self._is_sending:
                self._look()
            if self._elapsed() >= next_show:
                next_show = self._elapsed() + _SHOW_EVERY
                self._show(self._record)
