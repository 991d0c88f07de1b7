"""Runs the functions that a user gave to `serve`."""

import asyncio
import logging
from collections import defaultdict
from collections.abc import Callable, Coroutine, Mapping
from contextlib import suppress
from functools import partial
from typing import Any, Final, TypeVar
from uuid import UUID

import anyio

from smppstack.net.handlers import Failed, UserFunction
from smppstack.net.runtime import AsyncioRuntime
from smppstack.server.dispatcher import Dispatcher
from smppstack.server.open_submits import OpenSubmits
from smppstack.server.requests import Login, Reject, Submit, status_for
from smppstack.server.server_link import ServerLink
from smppstack.server.smsc import Service
from smppstack.server.submit_record import SubmitRecord

_TOLD: Final = "raised, so the client was told of a system error"

T = TypeVar("T")

log = logging.getLogger("smppstack.server")


class Handlers(Service):
    """The service of `serve`. Each call has a task of its own, so that no client waits for another."""

    def __init__(
        self,
        dispatcher: Dispatcher,
        authenticate: Mapping[str, str] | Callable[[Login], object],
        on_submit: Callable[[Submit], object],
        window: float,
    ) -> None:
        self._dispatcher = dispatcher
        self._listener = listener = dispatcher.listener
        self._is_asyncio = isinstance(listener.runtime, AsyncioRuntime)
        self._passwords = authenticate if isinstance(authenticate, Mapping) else None
        check = self._is_listed if isinstance(authenticate, Mapping) else authenticate
        self._authenticate = UserFunction(check, f"authenticate {_TOLD}", log, refusal=Reject)
        self._on_submit = UserFunction(on_submit, f"on_submit {_TOLD}", log, refusal=Reject)
        self._open = OpenSubmits(window)
        self._threads: dict[ServerLink, anyio.CapacityLimiter] = defaultdict(lambda: anyio.CapacityLimiter(1))
        self._running: dict[ServerLink, set[anyio.Event]] = defaultdict(set)

    def login(self, server_link: ServerLink, login: Login, now: float) -> None:
        if self._passwords is not None:
            server_link.admit(login, _objection(_answer_in(self._authenticate.call_now(login))), now)
        else:
            self._start(server_link, partial(self._login, server_link, login))

    def submit(
        self, server_link: ServerLink, operation: int, key: int, submit: SubmitRecord, now: float
    ) -> None:
        if self._open.add(server_link, len(submit.raw)):
            self._start(server_link, partial(self._submit, server_link, operation, key, submit))
        else:
            server_link.answer(operation, key, status_for("throttled", submit.protocol), "")

    async def finish(self, server_link: ServerLink) -> None:
        """A link holds its place until its calls are over, so that leaving and returning piles none up."""
        for event in list(self._running.get(server_link, ())):
            await event.wait()
        self._running.pop(server_link, None)
        self._threads.pop(server_link, None)

    def _start(self, server_link: ServerLink, work: Callable[[], Coroutine[Any, Any, None]]) -> None:
        ended = anyio.Event()
        self._running[server_link].add(ended)

        async def run() -> None:
            await work()
            self._running[server_link].discard(ended)
            ended.set()
            self._listener.io_loop.soon()
            if self._is_asyncio and (task := asyncio.current_task()) and task.cancelling():
                # The function cancelled its own task. Were that to end as cancelled, so would the server.
                with suppress(asyncio.CancelledError):
                    await asyncio.sleep(0)

        self._listener.tasks.start_soon(run)

    async def _login(self, server_link: ServerLink, login: Login) -> None:
        returned = await self._call(server_link, self._authenticate, login)
        server_link.admit(login, _objection(returned), self._listener.runtime.clock())

    async def _submit(self, server_link: ServerLink, operation: int, key: int, submit: SubmitRecord) -> None:
        self._dispatcher.hold_receipts(submit)
        size = len(submit.raw)
        returned = await self._call(server_link, self._on_submit, submit)
        reason = returned.reason if isinstance(returned, Reject) else None
        self._open.remove(server_link, size)
        if returned is False:
            reason = "barred"
        elif type(returned) is int or isinstance(returned, UUID):
            returned = str(returned)
        if isinstance(returned, str) and submit.protocol == "smpp":
            if 0 < len(returned) <= 64 and returned.isascii() and returned.isprintable():
                submit.id = returned
            else:
                log.error(
                    "on_submit returned an id that is not 1 to 64 ASCII characters; %s is used", submit.id
                )
        if reason is None:
            server_link.answer(operation, key, 0, submit.id)
        else:
            server_link.answer(operation, key, status_for(reason, submit.protocol), "")
            # The client has no id to match a receipt with.
            submit.wants = 0
        self._dispatcher.release_receipts(submit)

    async def _call(self, server_link: ServerLink, function: UserFunction[T], request: T) -> object:
        return _answer_in(
            await function.call(request, None if function.is_on_loop else self._threads[server_link])
        )

    def _is_listed(self, login: Login) -> bool:
        assert self._passwords is not None
        return login.has_password(self._passwords.get(login.account))


def _answer_in(returned: object) -> object:
    """A function that raises refuses the request: with its `Reject`, or else as a system error."""
    if not isinstance(returned, Failed):
        return returned
    return returned.error if isinstance(returned.error, Reject) else Reject("system_error")


def _objection(returned: object) -> str | int | None:
    if isinstance(returned, Reject):
        return returned.reason
    return None if returned is True else "wrong_password"
