"""A time limit that does not hold a pause of this process against the other end."""

from collections.abc import Awaitable, Callable
from typing import TypeVar

import anyio

from smppstack.engine.grace import grace

T = TypeVar("T")


async def within(seconds: float, work: Callable[[], Awaitable[T]]) -> T:
    """Raises `TimeoutError`. If the time runs out during a pause, `work` gets more, once."""
    deadline = anyio.current_time() + seconds
    failure: Exception = TimeoutError()

    async def watch() -> None:
        await anyio.sleep_until(deadline)
        await anyio.sleep(grace(max(0, anyio.current_time() - deadline), seconds))
        tasks.cancel_scope.cancel()

    async with anyio.create_task_group() as tasks:
        tasks.start_soon(watch)
        try:
            return await work()
        except Exception as error:
            # Raised in here, the task group would wrap it.
            failure = error
        finally:
            tasks.cancel_scope.cancel()
    raise failure
