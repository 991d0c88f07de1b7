"""Reading a request's reports (section 3.3) until each of its messages is settled."""

import logging
from collections.abc import Container, Mapping, Sequence
from dataclasses import dataclass, field
from math import inf
from typing import Final

import anyio

from smppstack.errors import ConnectError, LoginError
from smppstack.gateways.deliveries import Deliver, report
from smppstack.gateways.mgage.numbers import key_of
from smppstack.gateways.mgage.results import Reports
from smppstack.gateways.mgage.service import FAILURES, Service
from smppstack.gateways.mgage.stragglers import Stragglers
from smppstack.gateways.under_way import RequestsUnderWay
from smppstack.model.bounded import BoundedMap
from smppstack.model.receipt import Receipt
from smppstack.net.time_limit import TimeLimit

_LONGEST_PAUSE: Final = 900.0
# How long a receipt under an unknown id waits in its report for the status report to explain it.
_PATIENCE: Final = 900.0
# The most status reports that one pushed receipt makes us read.
_MAX_READ_FOR_PUSH: Final = 10
_MAX_DECLINED: Final = 10_000
# After so many times `poll_interval`, a carrier has taken or refused what mGage passed on to it.
_INTERVALS_TO_REFUSE: Final = 6

log = logging.getLogger("smppstack")


@dataclass(slots=True, eq=False)
class _Watch:
    """The two reports of one request, and what is still expected of them."""

    reports: Reports
    since: float
    due: float = 0.0
    size: int = 0
    """How many messages it counts against the poller's limit."""
    awaits_receipts: bool = False
    refusals_due: float | None = None
    """When to read the receipt report for the refusals that it shows unasked."""
    has_read_refusals: bool = False
    status_read: float = -inf
    """When the last finished reading of the status report began."""
    reading_status: anyio.Lock = field(default_factory=anyio.Lock)
    awaited: set[str] = field(default_factory=set)
    """The ids that lack their final receipt."""
    stragglers: Stragglers = field(default_factory=Stragglers)
    told: dict[tuple[str, ...], bool | None] = field(default_factory=dict)
    """Whether the handler took each receipt; None while it has it."""


class Poller:
    """It watches the reports of up to `max_tracked` messages, each for `receipt_ttl`."""

    def __init__(self, service: Service, interval: float) -> None:
        most = service.settings.max_tracked
        self.jobs_under_way = RequestsUnderWay()
        self._service = service
        self._interval = interval
        self._watches: BoundedMap[Reports, _Watch] = BoundedMap(
            most, weigh=lambda watch: watch.size, on_forget=self._on_forget
        )
        self._unnamed: dict[_Watch, None] = {}
        # By a message's real id, the one that stands in for it in its result.
        self._stand_ins: BoundedMap[str, str] = BoundedMap(most)
        # By id, when a pushed receipt was first told to come again.
        self._declined: BoundedMap[str, float] = BoundedMap(_MAX_DECLINED)
        self._is_status_failing = False

    def watch(
        self, reports: Reports, awaited: Sequence[str], unsettled: Mapping[str, str], reads_refusals: bool
    ) -> None:
        """`awaited` are ids to look for in the receipt report; `unsettled` are ids by recipient."""
        if not (size := max(len(awaited), len(unsettled), int(reads_refusals))):
            return
        now = anyio.current_time()
        watch = self._watches.get(reports) or _Watch(reports, now)
        if reads_refusals:
            watch.refusals_due = now + _INTERVALS_TO_REFUSE * self._interval
        watch.awaits_receipts |= bool(awaited)
        watch.awaited.update(awaited)
        watch.stragglers.add(unsettled)
        if watch.stragglers.unnamed:
            self._unnamed[watch] = None
        watch.size += size
        self._watches[reports] = watch

    def forget(self, reports: Reports, recipient: str, message_id: str) -> None:
        """This message's final receipt was pushed."""
        if (watch := self._watches.get(reports)) is not None:
            watch.stragglers.forget(recipient, message_id)

    async def identify(self, pushed: Receipt, in_results: Container[str]) -> bool:
        """Give it the id that its message's result has. It may have overtaken the status report.

        False if it may belong to a job whose ids are still unknown, so that mGage must push it again.
        """

        def is_known() -> bool:
            return pushed.message_id in in_results or pushed.message_id in self._stand_ins

        came, earlier = anyio.current_time(), self.jobs_under_way.snapshot()
        with TimeLimit(self._service.settings.timeout / 2, raises=False):
            await self.jobs_under_way.wait_for(earlier, is_known)
            for watch in [] if is_known() else self._likeliest(pushed):
                if not is_known():
                    await self._read_status(watch, came)
        if is_known():
            self._rename(pushed)
            return True
        if self.jobs_under_way.have_ended(earlier) and not self._unnamed:
            return True
        # Another program's receipt must get through in the end, even if some report never comes.
        first_came = self._declined.setdefault(pushed.message_id[:64], came)
        return came - first_came > _PATIENCE

    def _likeliest(self, pushed: Receipt) -> list[_Watch]:
        """The number only says where to look first; after it come the newest jobs."""
        hint = key_of(pushed.recipient or "")
        ranked = sorted(self._unnamed, key=lambda watch: (hint not in watch.stragglers.unnamed, -watch.since))
        return ranked[:_MAX_READ_FOR_PUSH]

    async def run(self, deliver: Deliver) -> None:
        pause = self._interval
        async with anyio.create_task_group() as tasks:
            while True:
                await anyio.sleep(pause)
                now = anyio.current_time()
                try:
                    for watch in [one for one in self._watches.values() if one.due <= now]:
                        fresh = await self._poll(watch)
                        # A handler may wait for a receipt that only the next poll brings.
                        tasks.start_soon(self._hand_over, watch, fresh, deliver)
                except FAILURES as error:
                    pause = max(self._interval, min(2 * pause, _LONGEST_PAUSE))
                    log.warning("mGage's receipt reports cannot be read: %s; next try in %g s", error, pause)
                else:
                    pause = self._interval

    async def _poll(self, watch: _Watch) -> list[Receipt]:
        """The receipts that are due to the handler."""
        now = anyio.current_time()
        age = now - watch.since
        # Most receipts come within seconds and a few take days, so an older report is read less often.
        watch.due = watch.since + age + min(age / 2, _LONGEST_PAUSE)
        if is_last := age > self._service.settings.receipt_ttl:
            self._drop(watch)
        if was_open := bool(watch.stragglers.open):
            await self._read_status(watch, now)
        seeks_refusals = watch.refusals_due is not None and watch.refusals_due <= now
        # A receipt that was not taken comes again only from its report.
        has_untaken = watch.has_read_refusals and not all(watch.told.values())
        is_read = watch.awaits_receipts or seeks_refusals or has_untaken
        receipts = await self._read_receipts(watch) if is_read else []
        if seeks_refusals:
            watch.has_read_refusals = True
            watch.refusals_due = now + _INTERVALS_TO_REFUSE * self._interval if was_open else None
        if watch.stragglers.unnamed and age < _PATIENCE and not is_last:
            receipts = [one for one in receipts if one.message_id in watch.awaited]
        listed = {_key(one): one for one in (*receipts, *watch.stragglers.failures)}
        fresh = {key: one for key, one in listed.items() if watch.told.get(key, False) is False}
        watch.told |= dict.fromkeys(fresh)
        return list(fresh.values())

    async def _read_status(self, watch: _Watch, wanted: float) -> None:
        """One reading serves all who wanted it before it began."""
        async with watch.reading_status:
            if watch.status_read <= wanted:
                began = anyio.current_time()
                await self._learn(watch)
                watch.status_read = began

    async def _learn(self, watch: _Watch) -> None:
        try:
            status = await self._service.status_report(watch.reports.status_url)
        except FAILURES as error:
            # Each message that went alone has a report of its own.
            level = logging.DEBUG if self._is_status_failing else logging.WARNING
            log.log(level, "a status report of mGage cannot be read: %s", error)
            self._is_status_failing = True
            return
        self._is_status_failing = False
        self._stand_ins.update(watch.stragglers.learn(status))
        if not watch.stragglers.unnamed:
            self._unnamed.pop(watch, None)

    async def _read_receipts(self, watch: _Watch) -> list[Receipt]:
        try:
            receipts = await self._service.receipt_report(watch.reports.receipt_url)
        except (ConnectError, LoginError):
            # The round ends, and the next must not begin with the same report.
            if watch.reports in self._watches:
                self._watches[watch.reports] = self._watches.pop(watch.reports)
            raise
        except FAILURES as error:
            log.warning("a receipt report of mGage cannot be read: %s", error)
            return []
        for receipt in receipts:
            self._rename(receipt)
        return receipts

    async def _hand_over(self, watch: _Watch, receipts: list[Receipt], deliver: Deliver) -> None:
        taken = await deliver([report(one) for one in receipts])
        for receipt, is_taken in zip(receipts, taken, strict=True):
            watch.told[_key(receipt)] = is_taken
            if receipt.final:
                watch.awaited.discard(receipt.message_id)
        failures = watch.stragglers.failures
        failures[:] = [one for one in failures if not watch.told.get(_key(one))]
        # Once each message has its final receipt, the status report has nothing to add.
        is_open = watch.awaited if watch.awaits_receipts else watch.stragglers.open
        if not (is_open or failures) and watch.refusals_due is None and all(watch.told.values()):
            self._drop(watch)

    def _rename(self, receipt: Receipt) -> None:
        if stand_in := self._stand_ins.get(receipt.message_id):
            receipt.extra["msgid"], receipt.message_id = receipt.message_id, stand_in

    def _on_forget(self, reports: Reports, watch: _Watch) -> None:
        self._unnamed.pop(watch, None)

    def _drop(self, watch: _Watch) -> None:
        if self._watches.get(watch.reports) is watch:
            del self._watches[watch.reports]
            self._unnamed.pop(watch, None)


def _key(receipt: Receipt) -> tuple[str, ...]:
    # The same before and after a stand-in is known.
    return receipt.extra.get("msgid", receipt.message_id), receipt.extra.get("receipt_id", ""), receipt.state
