"""Reading a request's reports until each of its messages is settled."""

import logging
from collections import OrderedDict
from collections.abc import Awaitable, Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Final

import anyio

from smppstack.gateways.deliveries import Item, report
from smppstack.gateways.mgage.numbers import key_of
from smppstack.gateways.mgage.results import Reports
from smppstack.gateways.mgage.service import FAILURES, Service
from smppstack.gateways.mgage.stragglers import Stragglers
from smppstack.model.errors import ConnectError, LoginError
from smppstack.model.receipt import Receipt

_LONGEST_PAUSE: Final = 900.0
# How long a receipt under an unknown id waits in its report for the status report to explain it.
_PATIENCE: Final = 900.0

Deliver = Callable[[Sequence[Item]], Awaitable[list[bool]]]

log = logging.getLogger("smppstack")


@dataclass(slots=True, eq=False)
class _Watch:
    reports: Reports
    since: float
    due: float = 0.0
    size: int = 0
    reads_receipts: bool = False
    awaited: set[str] = field(default_factory=set)
    """The ids that lack their final receipt."""
    stragglers: Stragglers = field(default_factory=Stragglers)
    told: dict[tuple[str, ...], bool | None] = field(default_factory=dict)
    """Whether the handler took each receipt; None while it has it."""


class Poller:
    """It watches the reports of up to `max_tracked` messages, each for `receipt_ttl`."""

    def __init__(self, service: Service, interval: float) -> None:
        self.most = service.settings.max_tracked
        self._service = service
        self._interval = interval
        self._watches: OrderedDict[Reports, _Watch] = OrderedDict()
        self._size = 0
        self._unnamed: dict[_Watch, None] = {}
        self._stand_ins: OrderedDict[str, str] = OrderedDict()
        self._under_way: dict[anyio.Event, set[str]] = {}

    def watch(self, reports: Reports, awaited: Sequence[str], unsettled: Mapping[str, str]) -> None:
        """`awaited` are ids to look for in the receipt report; `unsettled` are ids by recipient."""
        if not (size := max(len(awaited), len(unsettled))):
            return
        watch = self._watches.setdefault(reports, _Watch(reports, anyio.current_time()))
        watch.reads_receipts |= bool(awaited)
        watch.awaited.update(awaited)
        watch.stragglers.add(unsettled)
        if watch.stragglers.unnamed:
            self._unnamed[watch] = None
        watch.size += size
        self._size += size
        while self._size > self.most:
            self._drop(next(iter(self._watches.values())))

    @contextmanager
    def job_under_way(self, recipients: set[str]) -> Iterator[None]:
        self._under_way[ended := anyio.Event()] = recipients
        try:
            yield
        finally:
            del self._under_way[ended]
            ended.set()

    async def identify(self, pushed: Receipt) -> None:
        """Give it the id that its message's result has. It may have overtaken the status report."""
        recipient = key_of(pushed.recipient or "")
        with anyio.move_on_after(self._service.settings.timeout / 2):
            for ended in [one for one, recipients in self._under_way.items() if recipient in recipients]:
                await ended.wait()
            for watch in [one for one in self._unnamed if recipient in one.stragglers.unnamed]:
                if pushed.message_id not in self._stand_ins:
                    await self._read_status(watch)
        self._rename(pushed)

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
        age = anyio.current_time() - watch.since
        # Most receipts come within seconds and a few take days, so an older report is read less often.
        watch.due = watch.since + age + min(age / 2, _LONGEST_PAUSE)
        if is_last := age > self._service.settings.receipt_ttl:
            self._drop(watch)
        if watch.stragglers.open:
            await self._read_status(watch)
        receipts = await self._read_receipts(watch) if watch.reads_receipts else []
        if watch.stragglers.unnamed and age < _PATIENCE and not is_last:
            receipts = [one for one in receipts if one.message_id in watch.awaited]
        listed = {_key(one): one for one in (*receipts, *watch.stragglers.failures)}
        fresh = {key: one for key, one in listed.items() if watch.told.get(key, False) is False}
        watch.told |= dict.fromkeys(fresh)
        return list(fresh.values())

    async def _read_status(self, watch: _Watch) -> None:
        try:
            status = await self._service.status_report(watch.reports.status_url)
        except FAILURES as error:
            log.warning("a status report of mGage cannot be read: %s", error)
            return
        self._stand_ins |= watch.stragglers.learn(status)
        while len(self._stand_ins) > self.most:
            self._stand_ins.popitem(last=False)
        if not watch.stragglers.unnamed:
            self._unnamed.pop(watch, None)

    async def _read_receipts(self, watch: _Watch) -> list[Receipt]:
        try:
            receipts = await self._service.receipt_report(watch.reports.receipt_url)
        except (ConnectError, LoginError):
            # The round ends, and the next must not begin with the same report.
            if watch.reports in self._watches:
                self._watches.move_to_end(watch.reports)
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
        if not (watch.awaited or watch.stragglers.open or failures) and all(watch.told.values()):
            self._drop(watch)

    def _rename(self, receipt: Receipt) -> None:
        if stand_in := self._stand_ins.get(receipt.message_id):
            receipt.extra["msgid"], receipt.message_id = receipt.message_id, stand_in

    def _drop(self, watch: _Watch) -> None:
        if self._watches.get(watch.reports) is watch:
            del self._watches[watch.reports]
            self._unnamed.pop(watch, None)
            self._size -= watch.size


def _key(receipt: Receipt) -> tuple[str, ...]:
    # The same before and after a stand-in is known.
    return receipt.extra.get("msgid", receipt.message_id), receipt.extra.get("receipt_id", ""), receipt.state
