"""Fetching deliveries. LINK deletes what it returns, so we keep each row until a handler has taken it."""

import logging
from collections import deque
from collections.abc import Awaitable, Callable, Sequence
from itertools import count
from random import Random
from typing import Final

import anyio
from anyio.abc import TaskGroup

from smppstack.engine.courier import Lost, Unsent
from smppstack.engine.pacing import Backoff
from smppstack.gateways.deliveries import Item
from smppstack.gateways.http import Http
from smppstack.gateways.link_http.deliveries import read_row, rows_of
from smppstack.gateways.link_http.submits import build_request
from smppstack.model.settings import Settings

MAX_KEPT: Final = 5000
MAX_UNREADABLE: Final = 1000
MORE_WAITS: Final = 201
_TIMEOUT: Final = 120.0
# With the default `rate`, this stays under LINK's 100 requests a second.
_SHORTEST_PAUSE: Final = 0.1
_TROUBLES: Final = {
    208: "the account has too little credit; top it up at LINK Mobility",
    209: "LINK could not check all messages out",
    400: "LINK does not understand the request; check the URL's path",
    401: "the login is wrong, or polling is not enabled for the account",
}

log = logging.getLogger("smppstack")


class Poller:
    """`deliver` returns, for each item, whether we are done with it."""

    def __init__(
        self,
        http: Http,
        settings: Settings,
        path: str,
        interval: float,
        deliver: Callable[[Sequence[Item]], Awaitable[list[bool]]],
    ) -> None:
        self.kept: dict[int, str] = {}
        self.unreadable: deque[str] = deque(maxlen=MAX_UNREADABLE)
        self._http = http
        self._settings = settings
        self._request = build_request({"operation": "getSMS"}, settings, path)
        self._interval = interval
        self._deliver = deliver
        self._keys = count()
        self._backoff = Backoff(settings.reconnect_delay, Random())
        self._trouble: str | None = None
        self._stopping = anyio.Event()
        self._stopped = anyio.Event()

    async def run(self) -> None:
        async with anyio.create_task_group() as tasks:
            while not self._stopping.is_set():
                if len(self.kept) < MAX_KEPT:
                    await self._rest(await self._poll(tasks))
                else:
                    self._warn(f"it is paused, since {MAX_KEPT:,} deliveries wait for a handler")
                    await self._rest(min(self._interval, 1))
        self._stopped.set()

    async def stop(self) -> None:
        """Wait for the poll that is under way, and offer what is kept once more."""
        self._stopping.set()
        await self._stopped.wait()

    async def _poll(self, tasks: TaskGroup) -> float:
        """Returns how long to wait before the next."""
        try:
            response = await self._http.fetch(self._request, timeout=max(_TIMEOUT, self._settings.timeout))
        except (Lost, Unsent) as error:
            self._warn(f"{error}; what its answer held is lost" if isinstance(error, Lost) else str(error))
            return self._backoff.delay()
        status = response.status
        if not 200 <= status < 300:
            self._warn(f"HTTP {status}: {_TROUBLES.get(status, 'LINK cannot serve it now')}")
            # Requests that LINK finds wrong get the whole IP address blocked.
            return max(self._backoff.delay(), self._interval if status < 500 else 0)
        self._backoff.reset()
        self._warn(_TROUBLES.get(status))
        keys = []
        for row in rows_of(response.body):
            try:
                read_row(row, self._settings.profile)
            except ValueError as error:
                log.warning("a polled row cannot be read, and is in `gateway.unhandled`: %s", error)
                self.unreadable.append(row)
            else:
                keys.append(next(self._keys))
                self.kept[keys[-1]] = row
        if keys:
            # Beside the polling, since a handler may wait for a receipt that the next poll brings.
            tasks.start_soon(self._offer, keys)
        return 0 if status == MORE_WAITS and response.body else self._interval

    async def _offer(self, keys: list[int]) -> None:
        backoff = Backoff(self._settings.reconnect_delay, Random())
        while True:
            is_last = self._stopping.is_set()
            # Read anew, since the engine and the handlers write into what they are given.
            taken = await self._deliver([read_row(self.kept[key], self._settings.profile) for key in keys])
            for key, is_taken in zip(keys, taken, strict=True):
                if is_taken:
                    del self.kept[key]
            keys = [key for key in keys if key in self.kept]
            if is_last or not keys:
                return
            await self._rest(backoff.delay())

    async def _rest(self, seconds: float) -> None:
        with anyio.move_on_after(max(seconds, _SHORTEST_PAUSE)):
            await self._stopping.wait()

    def _warn(self, trouble: str | None) -> None:
        if trouble is not None:
            log.log(logging.DEBUG if trouble == self._trouble else logging.WARNING, "polling: %s", trouble)
        self._trouble = trouble
