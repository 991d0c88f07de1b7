"""The sessions of an SMPP or UCP client, started and ended together."""

from collections.abc import Callable
from contextlib import AbstractAsyncContextManager, AsyncExitStack

import anyio
from anyio.abc import TaskGroup

from smppstack.client.dialer import Dialer
from smppstack.client.driver import Driver
from smppstack.client.session import Session
from smppstack.dialects.base import Dialect
from smppstack.engine.link import LOGOUT_TIMEOUT
from smppstack.net.endpoint import Endpoint

Embedded = Callable[[], AbstractAsyncContextManager[Endpoint]]
"""Runs the simulator of a `sim://` client."""


class SessionPool:
    def __init__(
        self, driver: Driver, dialect: Dialect, embedded: Embedded | None, *, only_sends: bool
    ) -> None:
        settings = driver.settings
        roles = [settings.bind]
        only_sends = only_sends and settings.protocol == "smpp" and settings.bind != "receiver"
        if only_sends:
            roles = ["transmitter"]
        elif settings.bind == "pair":
            # A UCP link always goes both ways.
            roles = ["transmitter", "receiver"] if settings.protocol == "smpp" else ["transceiver"]
        self.dialect = dialect
        self.embedded = embedded
        self._driver = driver
        self._dialer = Dialer(driver, dialect)
        self.sessions = tuple(
            Session(driver, self._dialer, role, place, may_widen=only_sends)
            for place, role in enumerate(roles * settings.binds)
        )

    async def prepare(self, stack: AsyncExitStack) -> None:
        if self.embedded is not None:
            self._dialer.endpoints = [await stack.enter_async_context(self.embedded())]

    def start(self, tasks: TaskGroup) -> None:
        tasks.start_soon(self._dialer.watch_certificates)
        for session in self.sessions:
            tasks.start_soon(session._keep_up)

    async def wait_ready(self) -> None:
        await self._driver.until(lambda: self._dialer.is_leaving or all(one._line for one in self.sessions))
        for session in self.sessions:
            if session._last_word is not None:
                raise session._last_word

    async def stop_fetching(self) -> None:
        """An SMSC keeps whatever we do not acknowledge."""

    async def leave(self) -> None:
        driver = self._driver
        self._dialer.is_leaving = True
        for client_link in driver.account.client_links:
            client_link.link.logout(driver.runtime.clock())
        driver.io_loop.turn()
        with anyio.move_on_after(LOGOUT_TIMEOUT + 1):
            await driver.until(
                lambda: not (driver.account.client_links or self._dialer.lines or driver.untold)
            )
