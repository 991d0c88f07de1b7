"""`Result` and `Results`, with waits that block."""

from asyncio import CancelledError
from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from datetime import timedelta
from functools import partial
from heapq import heappop, heappush
from types import TracebackType
from typing import Any, Final, Self

import smppstack
from smppstack.client.stream import ResultsFeed, source_cancelled
from smppstack.errors import ConfigError, ConnectError, NoReceipt, SmppstackError
from smppstack.model.message import Message
from smppstack.model.receipt import Receipt
from smppstack.model.result import Outcome
from smppstack.net.background import Background
from smppstack.sync.forked import ChildLogin, Held

_CLOSED_EARLY: Final = "the client closed before send_many had read all its messages"


@dataclass(eq=False, init=False)
class Result:
    """What became of one message. It is `smppstack.Result`, with a `receipt` that blocks."""

    __slots__ = ("_background", "_inner", "error", "ids", "latency", "message", "ok", "outcome")

    message: Message
    outcome: Outcome
    ids: tuple[str, ...]
    error: SmppstackError | None
    latency: float | None
    ok: bool

    def __init__(self, inner: smppstack.Result, background: Background[smppstack.Client] | None) -> None:
        self.message, self.outcome, self.ids, self.error = (
            inner.message,
            inner.outcome,
            inner.ids,
            inner.error,
        )
        self.latency, self.ok = inner.latency, inner.ok
        self._inner, self._background = inner, background

    def raise_for_outcome(self) -> None:
        """Raise `error`, unless the message was accepted."""
        self._inner.raise_for_outcome()

    def receipt(self, timeout: float | timedelta | None = None) -> Receipt:
        """Wait for the final receipt over all parts. Raises `NoReceipt`, as after `timeout` seconds."""
        if self._background is None:
            raise NoReceipt("this is a copy of the result; ask the one that the client gave")
        return self._background.run(partial(self._inner.receipt, timeout))

    def __reduce__(self) -> tuple[Any, ...]:
        return Result, (self._inner, None)


class Results:
    """The results of `Client.send_many`. Enter it with `with`, and iterate in one thread.

    The source is read in that thread, so it may block, or be a Django queryset.
    """

    def __init__(
        self, background: Background[smppstack.Client], messages: Iterable[Message], login: ChildLogin | None
    ) -> None:
        self.remaining: list[Result] = []
        """After the block: the results of the messages that were taken but not iterated over."""
        self._background = background
        self._messages = messages
        self._source: Iterator[Message] | None = None
        self._failure: Exception | None = None
        self._stream: ResultsFeed | None = None
        self._taken: deque[Message] = deque()
        self._is_handing_over = False
        self._ready: deque[smppstack.Result] = deque()
        self._unread = 0
        self._is_entered = False
        # In a forked child: what was taken before its login, and the originals of the copies then sent.
        self._login = login
        self._held: list[Held] = []
        self._originals: dict[int, Message] = {}

    def __enter__(self) -> Self:
        if self._is_entered:
            raise ConfigError("these results were entered before; call send_many again")
        self._source = iter(self._messages)
        self._is_entered = True
        self._begin()
        return self

    def __exit__(self, kind: object, error: BaseException | None, traceback: TracebackType | None) -> None:
        stream = self._stream

        async def leave(stream: ResultsFeed) -> None:
            self._hand_over()
            await stream.results.__aexit__(kind, error, traceback)

        self._source = None
        try:
            if stream is not None:
                self._background.run(partial(leave, stream))
        finally:
            if self._login is not None:
                self._ready += [self._login.give_up(one, SmppstackError("withdrawn")) for one in self._held]
            self.remaining += map(self._result, (*self._ready, *(stream.results.remaining if stream else ())))
            self._held.clear()
            self._ready.clear()
            self._unread = 0
        if error is None:
            self._raise_failure()

    def __iter__(self) -> Self:
        return self

    def __next__(self) -> Result:
        if not self._ready:
            self._fill()
        self._unread -= 1
        return self._result(self._ready.popleft())

    def _fill(self) -> None:
        if not self._is_entered:
            raise ConfigError("write `with client.send_many(messages) as results`, and iterate inside it")

        async def fetch(stream: ResultsFeed) -> None:
            self._hand_over()
            # Straight into our queue, so that none is lost if this wait is interrupted.
            await stream.move_ready(self._ready)

        if self._stream is None:
            self._begin()
        else:
            self._read(self._stream)
        if not self._unread:
            self._raise_failure()
            raise StopIteration
        if self._stream is not None and not self._ready:
            self._background.run(partial(fetch, self._stream))

    def _begin(self) -> None:
        """Open the stream, unless a forked child has to give up a message before it has logged in."""

        async def enter() -> ResultsFeed:
            return ResultsFeed(await self._background.value.send_many(()).__aenter__())

        login = self._login
        if login is not None and not self._hold_until_login(login):
            return
        self._stream = self._background.run(enter)
        for held in sorted(self._held, key=lambda one: one.serial):
            self._taken.append(copy := held.with_time_left())
            self._originals[id(copy)] = held.message
        self._held.clear()
        if self._taken:
            self._background.call_soon(self._hand_over)
        self._read(self._stream)

    def _hold_until_login(self, login: ChildLogin) -> bool:
        while login.client is None and self._source is not None and len(self._held) < login.most_held:
            try:
                if login.is_ended:
                    raise ConnectError(_CLOSED_EARLY)
                heappush(self._held, login.hold(next(self._source)))
                self._unread += 1
            except (Exception, CancelledError) as error:
                self._end_source(error)
        if not self._held:
            return self._source is not None
        result = login.wait_for(self._held[0])
        if result is not None:
            heappop(self._held)
            self._ready.append(result)
        return result is None

    def _result(self, inner: smppstack.Result) -> Result:
        if self._originals:
            inner.message = self._originals.pop(id(inner.message), inner.message)
        return Result(inner, self._background)

    def _end_source(self, error: Exception | CancelledError) -> None:
        self._source = None
        if isinstance(error, CancelledError):
            self._failure = source_cancelled(error)
        else:
            self._failure = None if isinstance(error, StopIteration) else error

    def _read(self, stream: ResultsFeed) -> None:
        while self._source is not None and self._unread < stream.ahead:
            try:
                if stream.is_closed:
                    raise ConnectError(_CLOSED_EARLY)
                self._taken.append(next(self._source))
            except (Exception, CancelledError) as error:
                self._end_source(error)
                return
            self._unread += 1
            if not self._is_handing_over:
                self._is_handing_over = True
                self._background.call_soon(self._hand_over)

    def _hand_over(self) -> None:
        self._is_handing_over = False
        while self._taken and self._stream is not None:
            self._stream.take(self._taken.popleft())

    def _raise_failure(self) -> None:
        failure, self._failure = self._failure, None
        if failure is not None:
            raise failure
