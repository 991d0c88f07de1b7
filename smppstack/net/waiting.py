"""Waiting for a clean-up that no cancellation may cut short."""

from asyncio import CancelledError
from collections.abc import Awaitable, Callable
from math import inf

import anyio


async def wait_out(
    is_over: Callable[[], bool], wait: Callable[[], Awaitable[object]], seconds: float = inf
) -> None:
    """Call `wait` until `is_over`, for `seconds` at most.

    A shield alone does not stop asyncio's `Task.cancel`. One that comes meanwhile is raised afterwards.
    """
    deadline = anyio.current_time() + seconds
    cancellation: BaseException | None = None
    while not is_over() and anyio.current_time() < deadline:
        try:
            with anyio.CancelScope(deadline=deadline, shield=True):
                await wait()
        except CancelledError as error:
            cancellation = error
    if cancellation is not None:
        raise cancellation
