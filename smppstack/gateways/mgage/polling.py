"""Reading receipt reports until each message has its final receipt."""

import logging
from collections import OrderedDict
from collections.abc import Awaitable, Callable, Sequence
from dataclasses import dataclass, field
from typing import Final

import anyio

from smppstack.gateways.deliveries import Item, report
from smppstack.gateways.mgage.service import FAILURES, Service
from smppstack.model.errors import ConnectError, LoginError
from smppstack.model.receipt import Receipt

LONGEST_PAUSE: Final = 900.0

log = logging.getLogger("smppstack")


@dataclass(slots=True)
class _Watch:
    messages: int
    since: float
    due: float = 0.0
    handled: set[tuple[str, ...]] = field(default_factory=set)


class Poller:
    """It watches up to `max_tracked` reports, each for `receipt_ttl`."""

    def __init__(self, service: Service, interval: float) -> None:
        self._service = service
        self._interval = interval
        self._watches: OrderedDict[str, _Watch] = OrderedDict()

    def watch(self, url: str, messages: int) -> None:
        self._watches[url] = _Watch(messages, anyio.current_time())
        if len(self._watches) > self._service.settings.max_tracked:
            self._watches.popitem(last=False)

    async def run(self, deliver: Callable[[Sequence[Item]], Awaitable[list[bool]]]) -> None:
        pause = self._interval
        while True:
            await anyio.sleep(pause)
            now = anyio.current_time()
            try:
                for url, watch in [pair for pair in self._watches.items() if pair[1].due <= now]:
                    await self._poll(url, watch, deliver)
            except FAILURES as error:
                pause = max(self._interval, min(2 * pause, LONGEST_PAUSE))
                log.warning("mGage's receipt reports cannot be read: %s; next try in %g s", error, pause)
            else:
                pause = self._interval

    async def _poll(
        self, url: str, watch: _Watch, deliver: Callable[[Sequence[Item]], Awaitable[list[bool]]]
    ) -> None:
        now = anyio.current_time()
        # Most receipts come within seconds and a few take days, so an older report is read less often.
        watch.due = now + min((now - watch.since) / 2, LONGEST_PAUSE)
        if now - watch.since > self._service.settings.receipt_ttl:
            self._watches.pop(url, None)
        try:
            receipts = (await self._service.receipt_report(url)).receipts
        except (ConnectError, LoginError):
            # The round ends, and the next must not begin with the same report.
            if url in self._watches:
                self._watches.move_to_end(url)
            raise
        except FAILURES as error:
            log.warning("a receipt report of mGage cannot be read: %s", error)
            return
        listed = {_key(one): one for one in receipts}
        fresh = [key for key in listed if key not in watch.handled]
        taken = await deliver([report(listed[key]) for key in fresh])
        watch.handled = listed.keys() - {
            key for key, is_taken in zip(fresh, taken, strict=True) if not is_taken
        }
        if all(taken) and len({one.message_id for one in receipts if one.final}) >= watch.messages:
            self._watches.pop(url, None)


def _key(receipt: Receipt) -> tuple[str, ...]:
    return receipt.message_id, receipt.extra["receipt_id"], receipt.state
