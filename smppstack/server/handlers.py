"""Runs the functions that a user gave to `serve`."""

import logging
from collections import defaultdict
from collections.abc import Callable, Coroutine, Mapping
from functools import partial
from inspect import isawaitable
from typing import Any
from uuid import UUID

import anyio
from anyio.abc import TaskGroup

from smppstack.client.handlers import belongs_on_loop
from smppstack.server.control import Server
from smppstack.server.listener import Listener
from smppstack.server.open_submits import OpenSubmits
from smppstack.server.peer import Peer
from smppstack.server.requests import Login, Reject, Submit, status_for
from smppstack.server.smsc import Service

log = logging.getLogger("smppstack.server")


class Handlers(Service):
    """Each call has a task of its own, so that no client waits for another."""

    server: Server
    tasks: TaskGroup

    def __init__(
        self,
        listener: Listener,
        authenticate: Mapping[str, str] | Callable[[Login], object],
        on_submit: Callable[[Submit], object],
        window: float,
    ) -> None:
        self._listener = listener
        self._authenticate = authenticate
        self._on_submit = on_submit
        self._open = OpenSubmits(window)
        self._threads: dict[Peer, anyio.CapacityLimiter] = defaultdict(lambda: anyio.CapacityLimiter(1))
        self._running: dict[Peer, set[anyio.Event]] = defaultdict(set)

    def login(self, peer: Peer, login: Login, now: float) -> None:
        if isinstance(self._authenticate, Mapping):
            is_known = login.has_password(self._authenticate.get(login.account))
            peer.admit(login, None if is_known else "wrong_password", now)
        else:
            self._start(peer, partial(self._login, peer, login, self._authenticate))

    def submit(self, peer: Peer, operation: int, key: int, submit: Submit, now: float) -> None:
        if self._open.add(peer, len(submit.raw)):
            self._start(peer, partial(self._submit, peer, operation, key, submit))
        else:
            peer.answer(operation, key, status_for("throttled", submit.protocol), "")

    async def finish(self, peer: Peer) -> None:
        """A link holds its place until its calls are over, so that leaving and returning piles none up."""
        for event in list(self._running.get(peer, ())):
            await event.wait()
        self._running.pop(peer, None)
        self._threads.pop(peer, None)

    def _start(self, peer: Peer, work: Callable[[], Coroutine[Any, Any, None]]) -> None:
        ended = anyio.Event()
        self._running[peer].add(ended)

        async def run() -> None:
            await work()
            self._running[peer].discard(ended)
            ended.set()
            self._listener.pump.soon()

        self.tasks.start_soon(run)

    async def _login(self, peer: Peer, login: Login, authenticate: Callable[[Login], object]) -> None:
        returned, reason = await self._call(peer, "authenticate", authenticate, login)
        peer.admit(
            login, reason or (None if returned is True else "wrong_password"), self._listener.runtime.clock()
        )

    async def _submit(self, peer: Peer, operation: int, key: int, submit: Submit) -> None:
        self.server._held[submit] = []
        size = len(submit.raw)
        returned, reason = await self._call(peer, "on_submit", self._on_submit, submit)
        self._open.remove(peer, size)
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
            peer.answer(operation, key, 0, submit.id)
        else:
            peer.answer(operation, key, status_for(reason, submit.protocol), "")
            # The client has no id to match a receipt with.
            submit._wants = 0
        for push in self.server._held.pop(submit):
            push()

    async def _call(
        self, peer: Peer, name: str, function: Callable[[Any], object], request: object
    ) -> tuple[object, str | int | None]:
        """What the function returned, or why to refuse."""
        try:
            if belongs_on_loop(function):
                returned = function(request)
            else:
                limiter = self._threads[peer]
                returned = await anyio.to_thread.run_sync(
                    function, request, abandon_on_cancel=True, limiter=limiter
                )
            returned = await returned if isawaitable(returned) else returned
            # `return Reject(...)` must not pass for an acceptance.
            return (None, returned.reason) if isinstance(returned, Reject) else (returned, None)
        except Reject as rejection:
            return None, rejection.reason
        except Exception:
            log.exception("%s raised, so the client was told of a system error", name)
            return None, "system_error"
