"""One link of a client, kept up."""

import logging
import os
from random import Random
from typing import Final

import anyio

from smppstack.client.driver import Driver
from smppstack.dialects.base import Request
from smppstack.dialects.smpp import SmppDialect
from smppstack.engine.channel import Channel
from smppstack.engine.job import Call
from smppstack.engine.link import Phase
from smppstack.engine.pacing import Backoff
from smppstack.model.errors import ConnectError
from smppstack.root_error import SmppstackError
from smppstack.smpp import Pdu

# A link that lasted this long, or got a message through, starts the back-off afresh.
_STEADY: Final = 10.0

log = logging.getLogger("smppstack")


class Session:
    """One link over one socket, which is opened again when it is lost. See `Client.sessions`."""

    def __init__(self, driver: Driver, dialect: SmppDialect, role: str) -> None:
        self.role = role
        """`transceiver`, `transmitter` or `receiver`."""
        self._driver = driver
        self._dialect = dialect
        self._channel: Channel | None = None
        self._failure: SmppstackError | None = None
        self._is_leaving = False
        self._has_bound = False

    @property
    def bound(self) -> bool:
        """Whether the link is logged in just now."""
        return self._channel is not None and self._channel.link.phase is Phase.UP

    async def request(self, pdu: Pdu) -> Pdu:
        """Write any request and return its answer, whatever the status.

        It gets its sequence number here and takes a place in the window, but is neither paced nor
        retried. Raises `ConnectError` if there is no link or no answer within `timeout`.
        """
        _, frame = await self._call(self._dialect.raw_request(pdu))
        return self._dialect.raw_answer(frame)

    async def _call(self, request: Request) -> tuple[int, bytes]:
        driver = self._driver
        with anyio.move_on_after(driver.settings.timeout):
            await driver.until(lambda: self.bound)
        if self._channel is None or not self.bound:
            raise ConnectError(f"the request was not written: {self._failure or 'the client is closed'}")
        future = driver.runtime.future()
        self._channel.calls.append(Call(request, future))
        driver.pump.soon()
        answer: tuple[int, bytes] | SmppstackError = await future
        if isinstance(answer, SmppstackError):
            raise answer
        return answer

    def _has_tried(self) -> bool:
        return self.bound or self._failure is not None

    async def _keep_up(self) -> None:
        driver = self._driver
        settings = driver.settings
        backoff = Backoff(settings.reconnect_delay, Random())
        while not self._is_leaving:
            cause, was_steady = await self._run_once()
            if self._is_leaving:
                return
            self._failure = driver.outbox.outage = type(cause)(f"{settings.host}:{settings.port}: {cause}")
            vars(self._failure).update(vars(cause))
            driver.pump.soon()
            if not self._has_bound:
                # `connect` raises this first failure itself.
                return
            if was_steady:
                backoff.reset()
            delay = backoff.delay()
            log.warning("%s; connecting again in %.1f s", self._failure, delay)
            await anyio.sleep(delay)
            driver.account.counts.reconnects += 1

    async def _run_once(self) -> tuple[SmppstackError, bool]:
        """Returns why the link ended, and whether it had been sound."""
        driver = self._driver
        settings = driver.settings
        try:
            with anyio.fail_after(settings.timeout):
                connection = await driver.runtime.connect(
                    settings.host, settings.port, settings.local_address
                )
        except TimeoutError:
            return ConnectError(
                f"no connection within {settings.timeout:g} s; check the address and the firewall"
            ), False
        except (OSError, UnicodeError) as error:
            return ConnectError(f"cannot connect: {reason_of(error)}; check the host and the port"), False
        if self._is_leaving:
            # A login now would never be followed by a logout.
            connection.close()
            await connection.run(lambda _: None, lambda _: None)
            return ConnectError("the client is closed"), False
        self._channel = channel = driver.account.open(self.role, driver.runtime.clock())
        driver.outbox.outage = None
        await driver.pump.carry(channel.link, connection)
        assert channel.link.cause is not None
        self._has_bound |= channel.up_since is not None
        lasted = 0.0 if channel.up_since is None else driver.runtime.clock() - channel.up_since
        return channel.link.cause, channel.has_sent or lasted > _STEADY

    def _leave(self) -> None:
        self._is_leaving = True
        if self._channel is not None:
            self._channel.link.logout(self._driver.runtime.clock())


def reason_of(error: BaseException) -> str:
    """What the system said, without the wrapping that each event loop adds."""
    while isinstance(inner := error.__cause__ or error, BaseExceptionGroup) or inner is not error:
        error = inner.exceptions[0] if isinstance(inner, BaseExceptionGroup) else inner
        if not isinstance(error, OSError) or error.errno:
            break
    number = getattr(error, "errno", None)
    return os.strerror(number) if number and number > 0 else str(error)
