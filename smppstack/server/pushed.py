"""The fate of one delivery to a client."""

from collections.abc import Callable
from contextlib import suppress

from smppstack.net.runtime import current_runtime, wake


class Pushed:
    """A receipt or an inbound message on its way to a client. It is sent again until it is answered."""

    def __init__(self) -> None:
        self._taken: bool | None = None
        self._parts = 1
        self._waiters: list[Callable[[], None]] = []

    @property
    def taken(self) -> bool | None:
        """None while it waits, and True once the client has acknowledged all of it.

        False if the client refused it for good or never asked for it, or if the server stopped first.
        """
        return self._taken

    async def wait(self) -> bool:
        """Wait for `taken`, on any event loop. That lasts while the account is away, so set a time limit."""
        runtime = current_runtime()
        future = runtime.future()

        def waiter() -> None:
            # The server may run in another thread, and outlive this loop.
            with suppress(RuntimeError):
                runtime.call_from_thread(lambda: wake(future))

        self._waiters.append(waiter)
        try:
            if self._taken is None:
                await future
        finally:
            self._waiters.remove(waiter)
        return bool(self._taken)

    def _settle_part(self, is_taken: bool) -> None:
        self._parts -= 1
        if self._taken is None and not (is_taken and self._parts):
            self._taken = is_taken
            for waiter in list(self._waiters):
                waiter()

    def __repr__(self) -> str:
        return f"<Pushed taken={self._taken}>"
