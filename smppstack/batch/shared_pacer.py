"""When a worker may write: while its rows are its own, and in slots of time that no other worker has."""

from collections import deque
from math import inf
from typing import Final

import anyio

from smppstack.batch.stores.base import Store
from smppstack.client.driver import Driver
from smppstack.engine.pacing import Pacer

# A slot may be used this late, and is lost after that.
_LATE: Final = 0.025
# So many slots fill a second, that lateness, and 1% for jitter on the way.
_SECOND: Final = 1.01 + _LATE
# A worker books this much time at once, and one more such stretch ahead.
_STRETCH: Final = 0.04
_DRIFT: Final = 2e-4
_CLOCK_SAMPLES: Final = 5


class SharedPacer(Pacer):
    """Takes the place of the account's own pacer, so it governs every part, resends included."""

    def __init__(self) -> None:
        super().__init__(None)
        self.rate: float | None = None
        self.slots: deque[float] = deque()
        self._throttling = Pacer(None)
        self.learner = self._throttling.learner
        self._lease_ends = -inf

    def renew(self, lease_ends: float, rate: float | None) -> None:
        self._lease_ends = lease_ends
        if rate != self.rate:
            self.rate = rate
            self.slots.clear()

    @property
    def is_even(self) -> bool:
        return self.rate is not None or self._throttling.is_even

    def allows(self, now: float) -> bool:
        slots = self.slots
        while slots and slots[0] + _LATE < now:
            slots.popleft()
        self.ready_at = self._throttling.ready_at
        if now >= self._lease_ends:
            self.ready_at = inf
        elif self.rate is not None:
            self.ready_at = max(self.ready_at, slots[0] if slots else inf)
        return self.ready_at <= now

    def wrote(self, now: float) -> float:
        if self.rate is not None:
            self.slots.popleft()
        if self._throttling.is_even:
            self._throttling.wrote(now)
        self.allows(now)
        return self.ready_at

    def throttled(self, written_at: float, now: float, pause: float) -> None:
        self._throttling.throttled(written_at, now, pause)

    def accepted(self, count: int, written_at: float) -> None:
        self._throttling.accepted(count, written_at)


class Booker:
    """Books a slot in the store for each part that waits to be written."""

    def __init__(self, store: Store, account: str, driver: Driver, pacer: SharedPacer) -> None:
        self._store = store
        self._account = account
        self._driver = driver
        self._pacer = pacer
        # Our clock less the store's, by the quickest answer. So the machines' clocks need not agree.
        self._offset = inf
        self._measured_at = 0.0

    async def run(self) -> None:
        driver, pacer = self._driver, self._pacer
        for _ in range(_CLOCK_SAMPLES):
            await self._book(0)
        while True:
            rate = pacer.rate
            if rate is None or not driver.outbox.jobs or driver.outbox.outage:
                await anyio.sleep(_STRETCH if rate is None else _STRETCH / 4)
                continue
            pacer.allows(driver.runtime.clock())
            most = max(1, min(int(rate * _STRETCH), driver.settings.window * driver.settings.binds))
            waiting = sum(job.unaccepted - job.in_flight for job in driver.outbox.jobs if not job.is_stopped)
            count = min(most, waiting - len(pacer.slots))
            if count <= 0 or len(pacer.slots) > most:
                await anyio.sleep(_STRETCH / 8)
                continue
            interval = _SECOND / min(rate, max(1, int(rate)))
            start = await self._book(count * interval)
            if rate == pacer.rate:
                pacer.slots += (start + place * interval for place in range(count))
                driver.pump.soon()

    async def _book(self, seconds: float) -> float:
        clock = self._driver.runtime.clock
        asked = clock()
        theirs, start = await self._store.reserve(self._account, seconds)
        now = clock()
        known = self._offset + _DRIFT * (now - self._measured_at)
        has_jumped = known < asked - theirs
        self._offset, self._measured_at = now - theirs if has_jumped else min(known, now - theirs), now
        return start + self._offset
