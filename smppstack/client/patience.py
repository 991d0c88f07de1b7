"""A time limit that does not hold a pause of this process against the other side."""

from collections.abc import Awaitable, Callable
from typing import Final, TypeVar

import anyio

T = TypeVar("T")

# A timer that is this late was held up, and so was whatever waits to be read.
_LATE: Final = 0.05
_GRACE: Final = 1.0


async def within(seconds: float, work: Callable[[], Awaitable[T]]) -> T:
    """Raises `TimeoutError`. If the time runs out during a pause, `work` gets a second more, once."""
    deadline = anyio.current_time() + seconds
    failure: Exception = TimeoutError()

    async def watch() -> None:
        await anyio.sleep_until(deadline)
        if anyio.current_time() > deadline + _LATE:
            await anyio.sleep(_GRACE)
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
