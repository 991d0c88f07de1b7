"""Futures for `Client.send` on asyncio, which are woken a batch at a time.

asyncio's own future schedules a callback for each result, which costs more than sending the message.
"""

from asyncio import AbstractEventLoop, CancelledError, Future
from collections.abc import Callable, Generator
from contextvars import Context
from typing import Any


class Waker:
    """Resumes, in one callback, the tasks whose waiters are done."""

    def __init__(self, loop: AbstractEventLoop) -> None:
        self.loop = loop
        self._due: list[Waiter] = []

    def waiter(self) -> "Waiter":
        waiter = Waiter.__new__(Waiter)
        waiter._waker = self
        waiter._loop = self.loop
        waiter._resume = waiter._context = waiter._result = waiter._cancellation = None
        waiter._is_done = waiter._asyncio_future_blocking = False
        return waiter

    def add(self, waiter: "Waiter") -> None:
        if not self._due:
            self.loop.call_soon(self._wake)
        self._due.append(waiter)

    def _wake(self) -> None:
        due, self._due = self._due, []
        woken = 0
        try:
            for waiter in due:
                woken += 1
                waiter._context.run(waiter._resume, waiter)
        finally:
            # A task lets KeyboardInterrupt and SystemExit through, and the loop may run on.
            for waiter in due[woken:]:
                self.add(waiter)


class Waiter:
    """As much of a future as a task asks for (see `asyncio.isfuture`). One task awaits it, once."""

    __slots__ = (
        "_asyncio_future_blocking",
        "_cancellation",
        "_context",
        "_is_done",
        "_loop",
        "_result",
        "_resume",
        "_waker",
    )
    _asyncio_future_blocking: bool
    _cancellation: CancelledError | None
    _context: Any
    _is_done: bool
    _loop: AbstractEventLoop
    _result: Any
    _resume: Callable[["Waiter"], object] | None
    _waker: Waker

    @property  # type: ignore[misc]
    def __class__(self) -> type:
        """anyio's cancellation spares a task whose result has come only if it waits on a `Future`."""
        return Future

    def done(self) -> bool:
        return self._is_done

    def cancelled(self) -> bool:
        return self._cancellation is not None

    def result(self) -> Any:
        if self._cancellation is not None:
            raise self._cancellation
        return self._result

    def set_result(self, result: Any, /) -> None:
        self._result = result
        self._is_done = True
        if self._resume is not None:
            self._waker.add(self)

    def cancel(self, msg: Any = None) -> bool:
        if self._is_done:
            return False
        self._cancellation = CancelledError() if msg is None else CancelledError(msg)
        self.set_result(None)
        return True

    def get_loop(self) -> AbstractEventLoop:
        return self._loop

    def add_done_callback(self, resume: Callable[["Waiter"], object], *, context: Context) -> None:
        self._resume = resume
        self._context = context

    def __await__(self) -> Generator[Any, None, Any]:
        if not self._is_done:
            self._asyncio_future_blocking = True
            yield self
        return self._result
