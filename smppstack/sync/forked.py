"""The blocking client's login in a forked child, which goes on like a reconnect until it succeeds."""

import asyncio
import logging
import threading
from collections.abc import AsyncIterator, Callable
from contextlib import AbstractAsyncContextManager, AsyncExitStack, asynccontextmanager, suppress
from itertools import count
from random import Random
from time import monotonic
from typing import Final, NamedTuple, cast

import anyio

from smppstack.client.client import Client, driver_of
from smppstack.dialects.base import Dialect
from smppstack.engine.pacing import Backoff
from smppstack.errors import ConfigError, ConnectError, LoginError, SmppstackError
from smppstack.model.checks import SECONDS
from smppstack.model.message import Message
from smppstack.model.result import Outcome, Result
from smppstack.net.background import Background

# After a gateway has refused the login.
_REFUSAL_DELAY: Final = 30.0
_LEAST_DEADLINE: Final = 0.001

log = logging.getLogger("smppstack")


class Held(NamedTuple):
    """A message that waits for the login. These sort by when they expire."""

    expiry: float
    serial: int
    message: Message
    # How many lasting refusals there had been when it was taken.
    refusals: int

    def with_time_left(self) -> Message:
        """A copy whose deadline has run since it was taken; or the message, if the client will refuse it."""
        message = self.message
        with suppress(Exception):
            if isinstance(message, Message) and (message.deadline is None or SECONDS(message.deadline)):
                fields = {name: getattr(message, name) for name in Message.__dataclass_fields__}
                fields["deadline"] = max(self.expiry - monotonic(), _LEAST_DEADLINE)
                return Message(**fields)
        return message


class ChildLogin:
    """Logs a forked child in, and holds its callers until then.

    `inherited` is the parent's client, of which only the settings are used.
    """

    def __init__(self, opener: Callable[[], AbstractAsyncContextManager[Client]], inherited: Client) -> None:
        # Its repr shows the password, so no frame has it as a variable.
        self._opener = opener
        del opener
        self.client: Client | None = None
        self.not_sent = 0
        driver = driver_of(inherited)
        self._settings = settings = driver.settings
        self._dialect = cast(Dialect, driver.dialect) if inherited.sessions else None
        # As far as `send_many` reads ahead of a client that has logged in.
        self.most_held = 2 * driver.capacity
        if settings.rate is not None:
            self.most_held = min(self.most_held, max(1, int(settings.rate * min(1, settings.deadline / 10))))
        self._changed = threading.Condition()
        self._outage: SmppstackError = ConnectError("the login has not been answered yet")
        self._refusal: SmppstackError = self._outage
        self._refusals = 0
        self._serials = count()
        self.is_ended = False
        self.background = Background(self._keep_trying, on_entered=self._note_entered)

    def hold(self, message: Message) -> Held:
        allowed = self._settings.deadline
        with suppress(Exception):
            allowed = SECONDS(message.deadline)
        return Held(monotonic() + allowed, next(self._serials), message, self._refusals)

    def wait_for(self, held: Held) -> Result | None:
        """None once the message can be sent, or else why it never will be."""
        is_late = held.expiry <= monotonic()
        if self._wait(held.expiry, held.refusals) and not is_late:
            return None
        if self.is_ended:
            return self.give_up(held, ConnectError("the client is closed"))
        if self._refusals > held.refusals:
            return self.give_up(held, self._refusal)
        late = f"its deadline passed before it could be written: {self._outage}"
        return self.give_up(held, ConnectError(late))

    def give_up(self, held: Held, error: SmppstackError) -> Result:
        with self._changed:
            self.not_sent += 1
        return Result(held.message, Outcome.NOT_SENT, (), error)

    def wait(self) -> None:
        """For the calls that have no `Result`: raises why there is no login within `timeout`."""
        if not self._wait(monotonic() + self._settings.timeout, self._refusals):
            raise (
                ConnectError("the client is closed") if self.is_ended else self._outage.with_traceback(None)
            )

    def _wait(self, until: float, refusals: int) -> bool:
        with self._changed:
            self._changed.wait_for(
                lambda: self.client is not None or self.is_ended or self._refusals > refusals,
                min(until - monotonic(), threading.TIMEOUT_MAX),
            )
        return self.client is not None

    def _note_entered(self, client: Client | None) -> None:
        with self._changed:
            self.client, self.is_ended = client, client is None
            self._changed.notify_all()

    @asynccontextmanager
    async def _keep_trying(self) -> AsyncIterator[Client]:
        backoff = Backoff(self._settings.reconnect_delay, Random())
        penalty = 0.0
        async with AsyncExitStack() as stack:
            while True:
                try:
                    client = await stack.enter_async_context(self._opener())
                    break
                except SmppstackError as error:
                    self._outage = error.with_traceback(None)
                except Exception as error:
                    log.exception("a fault in logging in")
                    self._outage = ConnectError(f"the login failed with {type(error).__name__}")
                if (task := asyncio.current_task()) and task.cancelling():
                    # The client is being closed, and that error took the place of the cancellation.
                    raise asyncio.CancelledError
                least = self._least_delay(self._outage)
                # Too many tries with a wrong password get an account locked.
                penalty = min(max(least, 2 * penalty), 10 * least)
                if least or isinstance(self._outage, ConfigError):
                    with self._changed:
                        self._refusal = self._outage
                        self._refusals += 1
                        self._changed.notify_all()
                delay = max(backoff.delay(), penalty)
                log.warning("%s; connecting again in %.1f s", self._outage, delay)
                await anyio.sleep(delay)
            yield client

    def _least_delay(self, error: SmppstackError) -> float:
        if not isinstance(error, LoginError):
            return 0.0
        if self._dialect is None or error.code is None:
            return _REFUSAL_DELAY
        return self._dialect.login_delay(error.code)
