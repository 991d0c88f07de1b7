"""Fetching deliveries (section 3.4.3).

LINK deletes what it returns, so we keep each row until a handler has taken it.
"""

import logging
from collections import deque
from itertools import count
from random import Random
from typing import Final

import anyio
from anyio.abc import TaskGroup

from smppstack.dialects.base import Fragment, ParsedReceipt
from smppstack.engine.pacing import Backoff
from smppstack.engine.scheduler import Lost, Unsent
from smppstack.gateways.deliveries import Consumer
from smppstack.gateways.link.http.deliveries import read_row, rows_of
from smppstack.gateways.link.http.rows import PolledRow
from smppstack.gateways.link.http.submits import CHARSET, build_request
from smppstack.gateways.under_way import RequestsUnderWay, Snapshot
from smppstack.model.settings import Settings
from smppstack.net.http_client import HttpPool
from smppstack.net.http_messages import HttpRequest, HttpResponse

# Polling pauses at each of these bounds, so the rest stays with LINK.
MAX_KEPT: Final = 5000
MAX_SET_ASIDE: Final = 100_000
MAX_SET_ASIDE_OCTETS: Final = 32 * 1024 * 1024
MORE_WAITS: Final = 201
_MAX_UNCHECKED: Final = 1000
# Section 3.4.3 asks for at least this.
_TIMEOUT: Final = 120.0
# With the default `rate`, this stays under LINK's 100 requests a second.
_SHORTEST_PAUSE: Final = 0.1
_CHECKOUT_FAILED: Final = 209
# Section 3.4.3.2. The two 2xx answers may still hold rows.
_TROUBLES: Final = {
    208: "the account has too little credit; top it up at LINK Mobility",
    _CHECKOUT_FAILED: "LINK could not check all messages out",
    400: "LINK does not understand the request; check the URL's path",
    401: "the login is wrong, or polling is not enabled for the account",
}

log = logging.getLogger("smppstack")


class Poller:
    """Polls, and offers each row to the handlers until one takes it. The rest is in `unhandled`."""

    def __init__(
        self, http: HttpPool, settings: Settings, path: str, interval: float, consumer: Consumer
    ) -> None:
        self.submits = RequestsUnderWay()
        """A poll may bring a submit's notification before its answer has come."""
        self._http = http
        self._settings = settings
        self._path = path
        self._interval = interval
        self._deliver = consumer.deliver
        self._wants_receipts = consumer.wants_receipts
        self._wants_inbound = consumer.wants_inbound
        # What is still offered to the handlers, and what none of them will ever take.
        self._kept: dict[int, PolledRow] = {}
        self._set_aside: list[str] = []
        self._set_aside_octets = 0
        # Rows that LINK may not have checked out, and so may return again.
        self._unchecked: deque[str] = deque(maxlen=_MAX_UNCHECKED)
        self._keys = count()
        self._backoff = Backoff(settings.reconnect_delay, Random())
        self._trouble: str | None = None
        self._warned: set[str] = set()
        self._under_way: HttpRequest | None = None
        self._polling = anyio.CancelScope()
        self._stopping = anyio.Event()
        self._polled_last = anyio.Event()
        self._stopped = anyio.Event()

    @property
    def unhandled(self) -> list[str]:
        return [*(row.written for row in self._kept.values()), *self._set_aside]

    def raw_of(self, row: str) -> bytes:
        return row.encode(CHARSET)

    def take_back(self, parts: list[Fragment]) -> bool:
        """List again the rows of these parts. Returns whether all were polled."""
        # A pushed one has a form as its `raw`, where each semicolon is escaped.
        rows = [part.raw.decode(CHARSET) for part in parts if b";" in part.raw]
        listed = set(self.unhandled)
        self._set_aside += (row for row in rows if row not in listed)
        return len(rows) == len(parts)

    async def run(self) -> None:
        async with anyio.create_task_group() as tasks:
            with self._polling:
                while not self._stopping.is_set():
                    if (obstacle := self._obstacle()) is None:
                        await self._rest(await self._poll(tasks))
                    else:
                        self._warn(f"it is paused, since {obstacle}")
                        await self._rest(min(self._interval, 1))
            self._polled_last.set()
        self._stopped.set()

    async def stop(self) -> None:
        """Wait for the poll that is under way, and offer what is kept once more."""
        self._stopping.set()
        await self._stopped.wait()

    async def finish(self, grace: float) -> None:
        """Wait only for a poll that LINK has got, and then `grace` seconds for the handlers."""
        self._stopping.set()
        if self._under_way is None or self._under_way.written_to is None:
            self._polling.cancel()
            return
        log.warning("closing waits for the answer to a poll, since LINK deletes what it returns")
        await self._polled_last.wait()
        with anyio.move_on_after(grace):
            await self._stopped.wait()

    def _obstacle(self) -> str | None:
        if len(self._kept) >= MAX_KEPT:
            return f"{len(self._kept):,} deliveries wait for a handler"
        if len(self._set_aside) >= MAX_SET_ASIDE or self._set_aside_octets >= MAX_SET_ASIDE_OCTETS:
            return "`gateway.unhandled` is full; save it, and connect with both on_receipt and on_inbound"
        return None

    async def _poll(self, tasks: TaskGroup) -> float:
        """Returns how long to wait before the next."""
        request = self._under_way = build_request({"operation": "getSMS"}, self._settings, self._path)
        response = HttpResponse(0)
        try:
            await self._http.fetch(request, timeout=max(_TIMEOUT, self._settings.timeout), into=response)
        except Unsent as error:
            self._warn(str(error))
            return self._backoff.delay()
        except Lost as error:
            self._salvage(response, str(error), tasks)
            return self._backoff.delay()
        except BaseException:
            if request.written_to is not None:
                self._salvage(response, "the client closed before the answer had come", None)
            raise
        finally:
            self._under_way = None
        status = response.status
        if not 200 <= status < 300:
            self._warn(f"HTTP {status}: {_TROUBLES.get(status, 'LINK cannot serve it now')}")
            # Section 3.1: requests that LINK finds wrong get the whole IP address blocked.
            return max(self._backoff.delay(), self._interval if status < 500 else 0)
        self._backoff.reset()
        self._warn(_TROUBLES.get(status))
        self._keep(rows_of(response.body), status == _CHECKOUT_FAILED, tasks)
        # Section 3.4.3.2: after a 201, the next poll may follow at once.
        return 0 if status == MORE_WAITS and response.body else self._interval

    def _salvage(self, response: HttpResponse, cause: str, tasks: TaskGroup | None) -> None:
        if response.status >= 300:
            self._warn(cause)
            return
        rows = rows_of(response.body, is_cut=True)
        log.error("polling: %s; %d rows had come, and any others in that answer are lost", cause, len(rows))
        self._keep(rows, True, tasks)

    def _keep(self, rows: list[PolledRow], may_come_again: bool, tasks: TaskGroup | None) -> None:
        if len({len(row.cells) for row in rows if row.cells}) > 1:
            self._warn_once("the rows of one answer differ in their columns; a text may have posed as a row")
        rows = [row for row in rows if row.written not in self._unchecked]
        if may_come_again:
            self._unchecked += (row.written for row in rows)
        keys = []
        for row in rows:
            try:
                item = read_row(row, self._settings.profile)
            except ValueError as error:
                log.warning("a polled row cannot be read, and is in `gateway.unhandled`: %s", error)
                self._put_aside(row)
                continue
            if self._wants_inbound or isinstance(item, ParsedReceipt):
                keys.append(next(self._keys))
                self._kept[keys[-1]] = row
            else:
                self._warn_once("there is no on_inbound, so inbound messages collect in `gateway.unhandled`")
                self._put_aside(row)
        if keys and tasks is not None:
            # Beside the polling, since a handler may wait for a receipt that the next poll brings.
            tasks.start_soon(self._offer, keys, self.submits.snapshot())

    def _put_aside(self, row: PolledRow) -> None:
        self._set_aside.append(row.written)
        self._set_aside_octets += len(row.written)

    async def _offer(self, keys: list[int], overtaken: Snapshot) -> None:
        backoff = Backoff(self._settings.reconnect_delay, Random())
        while True:
            is_last = self._stopping.is_set()
            await self._offer_once(keys, may_match_later=not self.submits.have_ended(overtaken))
            keys = [key for key in keys if key in self._kept]
            if is_last or not keys:
                return
            await self._rest(backoff.delay())

    async def _offer_once(self, keys: list[int], may_match_later: bool) -> None:
        # Read anew, since the engine and the handlers write into what they are given.
        items = [read_row(self._kept[key], self._settings.profile) for key in keys]
        # One by one: closing may cut this short, and `unhandled` must not list what was handled.
        await self._deliver(items, on_taken=lambda place: self._kept.pop(keys[place]))
        if self._wants_receipts or may_match_later:
            return
        for key, item in zip(keys, items, strict=True):
            if key in self._kept and isinstance(item, ParsedReceipt):
                self._warn_once("there is no on_receipt, so unmatched ones collect in `gateway.unhandled`")
                self._put_aside(self._kept.pop(key))

    async def _rest(self, seconds: float) -> None:
        with anyio.move_on_after(max(seconds, _SHORTEST_PAUSE)):
            await self._stopping.wait()

    def _warn(self, trouble: str | None) -> None:
        if trouble is not None:
            log.log(logging.DEBUG if trouble == self._trouble else logging.WARNING, "polling: %s", trouble)
        self._trouble = trouble

    def _warn_once(self, text: str) -> None:
        if text not in self._warned:
            self._warned.add(text)
            log.warning("polling: %s", text)
