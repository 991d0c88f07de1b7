"""A function that a user gave to a server, none of whose failures may end that server."""

import logging
from asyncio import CancelledError
from collections.abc import Callable
from inspect import isawaitable
from typing import Any, Final

import anyio
from anyio.lowlevel import checkpoint_if_cancelled

from smppstack.net.failures import FailureLog
from smppstack.net.handlers import belongs_on_loop
from smppstack.server.requests import Reject

log = logging.getLogger("smppstack.server")

_SYSTEM_ERROR: Final = Reject("system_error")


class UserFunction:
    """It also keeps the function out of our frames, since its repr may show a table of passwords."""

    def __init__(self, function: Callable[[Any], object], on_failure: str) -> None:
        """`on_failure` is what the log says."""
        self.is_on_loop = belongs_on_loop(function)
        self._function = function
        self._on_failure = on_failure
        self._failures = FailureLog(log)

    def call_now(self, argument: object) -> object:
        """What it returned, or a `Reject` if it raised. Nothing can cancel a call that does not wait."""
        try:
            return self._function(argument)
        except BaseException as error:
            if not _is_failure(error, CancelledError):
                raise
            return self._failed(error)

    async def call(self, argument: object, threads: anyio.CapacityLimiter | None) -> object:
        """What it returned or the `Reject` that it raised, or a `Reject` if it failed."""
        try:
            if self.is_on_loop:
                returned = self._function(argument)
            else:
                returned = await anyio.to_thread.run_sync(
                    self._call, argument, abandon_on_cancel=True, limiter=threads
                )
            return await returned if isawaitable(returned) else returned
        except Reject as rejection:
            return rejection
        except BaseException as error:
            if not _is_failure(error, anyio.get_cancelled_exc_class()):
                raise
            if not isinstance(error, Exception):
                # Unless it is we who are cancelled, the function awaited something that was.
                await checkpoint_if_cancelled()
            return self._failed(error)

    def _call(self, argument: object) -> object:
        return self._function(argument)

    def _failed(self, error: BaseException) -> Reject:
        self._failures.record(self._on_failure, error)
        return _SYSTEM_ERROR


def _is_failure(error: BaseException, cancellation: type[BaseException]) -> bool:
    """`SystemExit` and `KeyboardInterrupt` are meant to end the program."""
    if isinstance(error, BaseExceptionGroup):
        return all(_is_failure(one, cancellation) for one in error.exceptions)
    return isinstance(error, (Exception, CancelledError, cancellation))
