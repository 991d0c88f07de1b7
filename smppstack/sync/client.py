"""The blocking `Client`, which hands each call to the async one."""

import atexit
import os
import threading
from collections.abc import Awaitable, Callable, Iterable
from dataclasses import replace
from datetime import datetime, timedelta
from functools import partial
from inspect import isawaitable
from types import TracebackType
from typing import Any, Self, TypeVar, overload

import smppstack
from smppstack.model.message import Message
from smppstack.model.receipt import Receipt
from smppstack.model.secret import Concealed
from smppstack.model.stats import Stats
from smppstack.net.background import Background
from smppstack.sync.forked import ChildLogin
from smppstack.sync.results import Result, Results

T = TypeVar("T")


class Client:
    """What `connect` gives. Any thread may use it. In a forked child it logs in anew when first used."""

    def __init__(self, url: str, settings: dict[str, Any]) -> None:
        with Concealed():
            self._open = partial(smppstack.connect, url, **settings)
            self._current: Background[smppstack.Client] = Background(self._open)
        self._first = self._current.value
        self._login: ChildLogin | None = None
        self._locks: dict[int, threading.Lock] = {}
        self.simulated = self._current.value.simulated
        """True for `sim://`, where nothing leaves the machine."""
        atexit.register(self.close)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: object, error: BaseException | None, traceback: TracebackType | None) -> None:
        atexit.unregister(self.close)
        self._current.close(at_once=error is not None and not isinstance(error, Exception))

    def close(self) -> None:
        """Drain, unbind and close. This also happens when the program ends."""
        self.__exit__(None, None, None)

    @property
    def stats(self) -> Stats:
        """A snapshot of the counts and the load of this process."""
        if self._current.pid != os.getpid():
            return Stats()
        if self._login is None:
            return self._first.stats
        stats = Stats() if self._login.client is None else self._login.client.stats
        return replace(stats, not_sent=stats.not_sent + self._login.not_sent)

    def send(self, message: Message) -> Result:
        """Send one message. A failure is a `Result` too, not an exception."""
        background, login = self._background(), self._login
        if login is None or login.client is not None:
            return Result(background.run(partial(background.value.send, message)), background)
        held = login.hold(message)
        result = login.wait_for(held) or background.run(partial(background.value.send, held.with_time_left()))
        result.message = message
        return Result(result, background)

    def send_many(self, messages: Iterable[Message]) -> Results:
        """Send any number of messages, reading at most two windows ahead of the results you have read."""
        return Results(self._background(), messages, self._login)

    def track(self, ids: Iterable[str] | str, ref: Any = None, *, to: str | None = None) -> None:
        """Match receipts for a message sent before a restart, by the `ids` of its `Result`."""
        parts = ids if isinstance(ids, str) else list(ids)
        self.run(lambda client: client.track(parts, ref, to=to))

    def query(self, id: str, *, sender: str | None = None) -> Receipt:
        """Ask for the state of one part. `sender` must be the message's. Raises `Refused`."""
        background = self._logged_in()
        return background.run(partial(background.value.query, id, sender=sender))

    def cancel(self, id: str, *, sender: str | None = None, to: str | None = None) -> None:
        """Cancel one part that is not yet delivered. Raises `Refused`."""
        self.run(lambda client: client.cancel(id, sender=sender, to=to))

    def replace(
        self,
        id: str,
        text: str | bytes,
        *,
        sender: str | None = None,
        encoding: str | None = None,
        receipt: bool | None = None,
        send_at: datetime | None = None,
        valid_for: timedelta | None = None,
    ) -> None:
        """Replace the text of a one-part message, as `smppstack.Client.replace` does. Raises `Refused`."""
        self.run(
            lambda client: client.replace(
                id,
                text,
                sender=sender,
                encoding=encoding,
                receipt=receipt,
                send_at=send_at,
                valid_for=valid_for,
            )
        )

    @overload
    def run(self, work: Callable[[smppstack.Client], Awaitable[T]]) -> T: ...

    @overload
    def run(self, work: Callable[[smppstack.Client], T]) -> T: ...

    def run(self, work: Callable[[smppstack.Client], Any]) -> Any:
        """Call `work` with the async client on its event loop, and return the result, awaited if need be.

        This reaches what only a vendor has: `client.run(lambda client: client.gateway.reports())`.
        """
        background = self._logged_in()

        async def call() -> Any:
            returned = work(background.value)
            return await returned if isawaitable(returned) else returned

        return background.run(call)

    def _logged_in(self) -> Background[smppstack.Client]:
        background = self._background()
        if self._login is not None:
            self._login.wait()
        return background

    def _background(self) -> Background[smppstack.Client]:
        pid = os.getpid()
        if self._current.pid != pid:
            # A lock for each process, since the parent may have forked while holding its own.
            with self._locks.setdefault(pid, threading.Lock()):
                if self._current.pid != pid:
                    self._login = ChildLogin(self._open, self._first)
                    self._current = self._login.background
        return self._current
