"""The client's end of one link."""

import logging
from collections import deque
from typing import Any, Final

from smppstack.dialects.base import Dialect, Retry
from smppstack.engine.inbox import Inbox
from smppstack.engine.job import Call, Part
from smppstack.engine.link import Link, Phase
from smppstack.engine.outbox import Outbox
from smppstack.model.errors import ConnectError, LoginError
from smppstack.model.settings import Settings
from smppstack.root_error import SmppstackError

_LOGIN: Final = object()
_MAX_EARLY: Final = 1000

log = logging.getLogger("smppstack")


class Channel:
    """Logs a link in, and joins it to its account's outbox and inbox."""

    def __init__(
        self, role: str, settings: Settings, dialect: Dialect, outbox: Outbox, inbox: Inbox, now: float
    ) -> None:
        self.link = Link(dialect.envelope, self, settings.window, settings.timeout, settings.keepalive, now)
        self.can_send = role != "receiver"
        self.lane: list[Part] = []
        self.calls: deque[Call] = deque()
        self.up_since: float | None = None
        self.has_sent = False
        # The SMSC has forgotten the session: hear out what is in flight, then start anew.
        self._is_stale = False
        self._user = settings.user
        self._dialect = dialect
        self._outbox = outbox
        self._inbox = inbox
        self._early: list[tuple[int, int, bytes]] = []
        self.link.send(dialect.login(role), _LOGIN, now)

    @property
    def room(self) -> int:
        return 0 if self._is_stale else self.link.room

    def advance(self, now: float) -> None:
        link = self.link
        link.advance(now)
        if self._is_stale and not link.window.pending:
            link.close(ConnectError("the SMSC no longer counts us as logged in"), now)
        while self.calls and self.room > 0:
            call = self.calls.popleft()
            if not call.caller.cancelled():
                link.send(call.request, call, now)

    def on_request(self, operation: int, key: int, frame: bytes, now: float) -> None:
        if self.up_since is not None:
            self._inbox.receive((self.link, operation, key), frame, now)
        elif len(self._early) < _MAX_EARLY:
            # A backlog can come ahead of the login's answer. What is not kept here stays unacknowledged.
            self._early.append((operation, key, frame))

    def on_answer(self, ticket: Any, status: int, frame: bytes, now: float) -> None:
        if type(ticket) is Part:
            if not status:
                self.has_sent = True
                self._outbox.accepted(ticket, self._dialect.message_id(frame), now)
            elif self._outbox.refused(ticket, status, self.lane, now) is Retry.ON_NEW_LINK:
                self._is_stale = True
        elif ticket is not _LOGIN:
            self._outbox.finished.append((ticket.caller, (status, frame)))
        elif status:
            self._login_refused(status, now)
        else:
            self.up_since = now
            self.link.logged_in(now)
            for request in self._early:
                self.on_request(*request, now)
            self._early.clear()

    def on_unanswered(self, ticket: Any, cause: SmppstackError, now: float) -> None:
        if type(ticket) is Part:
            self._outbox.unanswered(ticket, cause, self.lane, now)
        elif ticket is not _LOGIN:
            self._outbox.finished.append(
                (ticket.caller, ConnectError(f"the request was not answered: {cause}"))
            )

    def on_stray_answer(self, ticket: Any, operation: int, status: int, frame: bytes, now: float) -> None:
        if type(ticket) is Part and not status:
            self._outbox.accepted_late(ticket, self._dialect.message_id(frame), now)
        elif status and self.link.phase is Phase.LOGIN:
            self._login_refused(status, now)
        elif ticket is None and operation == self._dialect.envelope.any_operation:
            log.warning("for a request that it did not name, %s", self._dialect.refusal(status))

    def on_closed(self, cause: SmppstackError, now: float) -> None:
        self._outbox.adopt(self.lane)
        while self.calls:
            self._outbox.finished.append(
                (self.calls.popleft().caller, ConnectError(f"the request was not written: {cause}"))
            )

    def _login_refused(self, status: int, now: float) -> None:
        refusal = self._dialect.refusal(status)
        self.link.close(LoginError(f"login as {self._user!r}: {refusal}", refusal.code), now)
