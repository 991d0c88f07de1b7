"""Time limits that do not hold a pause of this process against the other side.

They keep the rule of `net.patience.within`, and on asyncio need no task, since each request has one.
"""

import asyncio
from collections.abc import Callable
from types import TracebackType
from typing import Protocol, Self

import anyio

from smppstack.engine.grace import grace
from smppstack.net.runtime import current_runtime


class _Timer(Protocol):
    """A call that waits for its time."""

    def cancel(self) -> None: ...


class _Clock(Protocol):
    """As much of asyncio's loop as we use. In its callbacks, anyio cannot tell the time."""

    def time(self) -> float: ...

    def call_later(self, delay: float, callback: Callable[[], None], /) -> _Timer: ...


class _TrioClock:
    """A `_Clock` for trio, which has no timers but tasks."""

    def time(self) -> float:
        return anyio.current_time()

    def call_later(self, delay: float, callback: Callable[[], None], /) -> _Timer:
        scope, deadline = anyio.CancelScope(), self.time() + delay

        async def wait() -> None:
            with scope:
                await anyio.sleep_until(deadline)
                if not scope.cancel_called:
                    callback()

        current_runtime().detach(wait)
        return scope


def _current_clock() -> _Clock:
    try:
        task = asyncio.current_task()
    except RuntimeError:
        task = None
    return _TrioClock() if task is None else task.get_loop()


class TimeLimit:
    """`anyio.fail_after`, or with `raises=False` `move_on_after`. After a pause it gives more time, once."""

    def __init__(self, seconds: float, *, raises: bool = True) -> None:
        self.scope = anyio.CancelScope()
        self._clock = _current_clock()
        self._seconds = seconds
        self._raises = raises

    def __enter__(self) -> Self:
        self.restart()
        self._timer = self._clock.call_later(self._seconds, self._expire)
        self.scope.__enter__()
        return self

    def __exit__(
        self, kind: type[BaseException] | None, error: BaseException | None, traceback: TracebackType | None
    ) -> bool:
        self._timer.cancel()
        is_caught = self.scope.__exit__(kind, error, traceback)
        if self.scope.cancelled_caught and self._raises:
            raise TimeoutError
        return is_caught

    def restart(self) -> None:
        """For the moment when a message is written: what went before must not shorten its wait."""
        self._deadline = self._clock.time() + self._seconds
        self._has_had_grace = False

    def _expire(self) -> None:
        lateness = self._clock.time() - self._deadline
        if lateness < 0:
            self._timer = self._clock.call_later(-lateness, self._expire)
        elif self._has_had_grace:
            self.scope.cancel()
        else:
            self._has_had_grace = True
            self._timer = self._clock.call_later(grace(lateness, self._seconds), self._expire)
