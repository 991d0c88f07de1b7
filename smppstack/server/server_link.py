"""The SMSC's end of one link."""

from collections import deque
from collections.abc import Callable
from itertools import groupby
from math import inf
from typing import TYPE_CHECKING, Final

from smppstack.dialects.base import ANSWER, ParsedFrame, Request
from smppstack.engine.grace import grace
from smppstack.engine.link import Link
from smppstack.engine.window import InFlight
from smppstack.errors import ConnectError, LoginError, SmppstackError
from smppstack.server.dialect import ServerDialect
from smppstack.server.requests import Login, Reject, status_for

if TYPE_CHECKING:
    from smppstack.server.smsc import Smsc

REDELIVERY_DELAY: Final = 1.0

Push = tuple[Request, Callable[[bool], None] | None]
"""A receipt or an inbound part, and whom to tell whether the client took it."""


class Mailbox:
    """What waits for one account on one protocol, and the links that it has open."""

    def __init__(self, account: str, protocol: str) -> None:
        self.key = (account, protocol)
        self.queue: deque[Push] = deque()
        self.peers: deque[ServerLink] = deque()
        # All that is not yet acknowledged, wherever it waits.
        self.size = 0


class ServerLink:
    """Keeps to the bind states, and hands logins and submits to the SMSC's service."""

    def __init__(self, smsc: "Smsc", side: ServerDialect, now: float) -> None:
        limits = smsc.limits
        window = min(limits.delivery_window, len(side.framing.keys) // 2)
        self.link = Link(side.framing, self, window, limits.timeout, 0, now, limits.login_timeout)
        self.side = side
        self.login: Login | None = None
        self.mailbox: Mailbox | None = None
        self.queue: deque[Push] = deque()
        self.can_receive = False
        self.unanswered = 0
        self._smsc = smsc
        self._pending_login: tuple[int, int] | None = None
        self._grace_ends = -inf

    def mark_dirty(self) -> None:
        """Call it after the link has read something."""
        self._smsc.mark_dirty(self)

    def admit(self, login: Login, reason: str | int | None, now: float) -> None:
        """Answer the login: with a `reason`, by refusing it and closing."""
        assert self._pending_login is not None
        link = self.link
        if reason is not None:
            link.answer(*self._pending_login, status_for(reason, self.side.protocol))
            link.close(LoginError(f"refused the login of {login.account!r}: {reason}"), now)
        elif link.cause is None:
            link.output.append(self.side.welcome(*self._pending_login))
            link.logged_in(now)
            self.login, self.can_receive = login, login.bind != "transmitter"
            self.mailbox = self._smsc.mailbox(login.account, login.protocol)
            self.mailbox.peers.append(self)
        self._smsc.mark_dirty(self)

    def answer(self, operation: int, key: int, status: int, message_id: str) -> None:
        """Answer a submit, which frees its place in the client's window."""
        self.unanswered -= 1
        self.link.answer(operation, key, status, message_id)
        self._smsc.mark_dirty(self)

    def deliver(self, now: float) -> None:
        if not self.can_receive or self.mailbox is None:
            return
        pushes: list[Push] = []
        for queue in (self.queue, self.mailbox.queue):
            pushes += [queue.popleft() for _ in range(min(len(queue), self.link.room() - len(pushes)))]
        for operation, group in groupby(pushes, lambda push: push[0][0]):
            run = list(group)
            entries: list[InFlight] = [(operation | ANSWER, now, push, 0) for push in run]
            self.link.send_all(operation, [push[0][1] for push in run], entries)

    def on_requests(self, requests: list[ParsedFrame], now: float) -> None:
        smsc, side, login = self._smsc, self.side, self.login
        # Those of one read were all open at once, however quickly each is answered.
        open_submits = self.unanswered
        for operation, _, key, frame in requests:
            try:
                if operation in side.logins:
                    self._log_in(operation, key, frame, now)
                    login = self.login
                elif operation not in side.submits and operation not in smsc.service.further_operations(side):
                    raise Reject("unsupported")
                elif login is None or login.bind == "receiver":
                    raise Reject("not_bound")
                elif operation not in side.submits:
                    smsc.service.further_request(self, frame, now)
                elif (open_submits := open_submits + 1) > smsc.limits.window:
                    raise Reject(smsc.service.throttle(side))
                else:
                    submit = side.submit(operation, frame, smsc.epoch + now)
                    submit.account, submit._via = login.account, self
                    self.unanswered += 1
                    smsc.service.submit(self, operation, key, submit, now)
            except Reject as rejection:
                self.link.answer(operation, key, status_for(rejection.reason, side.protocol))
            if self.link.cause is not None:
                break

    def on_accepted(self, entries: list[InFlight], frames: list[bytes], now: float) -> None:
        for entry in entries:
            self._finish(entry[2], True)

    def on_answer(self, entry: InFlight, status: int, frame: bytes, now: float) -> None:
        if self.side.is_final(status):
            self._finish(entry[2], False)
        else:
            self._smsc.call_at(now + REDELIVERY_DELAY, lambda _: self._put_back([entry[2]]))

    def on_unanswered(self, entry: InFlight, cause: SmppstackError, now: float) -> None:
        self._put_back([entry[2]])

    def on_stray_answer(
        self, entry: InFlight | None, operation: int, status: int, frame: bytes, now: float
    ) -> None:
        """The delivery is back in the mailbox already."""

    def on_closed(self, cause: SmppstackError, now: float) -> None:
        self.can_receive = False
        self._put_back(list(self.queue))
        self.queue.clear()
        self._smsc.forget(self)

    def close_if_idle(self, now: float) -> float:
        """Returns when it will have been idle for too long."""
        limit = self._smsc.limits.idle_timeout
        if self.login is None or self.link.cause is not None:
            return inf
        due = self.link.last_heard + limit
        if now < due:
            return due
        if self._grace_ends < due < now:
            self._grace_ends = now + grace(now - due, limit)
        if now < self._grace_ends:
            return self._grace_ends
        self.link.close(ConnectError(f"nothing came for {limit:g} s"), now)
        return inf

    def _log_in(self, operation: int, key: int, frame: bytes, now: float) -> None:
        if self._pending_login is not None:
            raise Reject("already_bound")
        login = self.side.login(operation, frame)
        self._pending_login = (operation, key)
        self._smsc.service.login(self, login, now)

    def _put_back(self, pushes: list[Push]) -> None:
        if self.mailbox is not None:
            self._smsc.route(self.mailbox, pushes, None)

    def _finish(self, push: Push, is_taken: bool) -> None:
        assert self.mailbox is not None
        self._smsc.finish(self.mailbox, push, is_taken)
