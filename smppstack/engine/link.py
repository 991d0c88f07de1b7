"""One connection, at either end: framing, the window, keep-alive and logout."""

import logging
from enum import Enum, auto
from math import inf
from typing import Any, Final, Protocol

from smppstack.dialects.base import Envelope, Request
from smppstack.engine.window import Window
from smppstack.model.errors import ConnectError, ProtocolError, WrongProtocol
from smppstack.root_error import SmppstackError

LOGOUT_TIMEOUT: Final = 2.0
_PROBE: Final = object()
_LOGOUT: Final = object()

log = logging.getLogger("smppstack")


class Phase(Enum):
    LOGIN = auto()
    UP = auto()
    LOGOUT = auto()
    CLOSED = auto()


class LinkOwner(Protocol):
    """Who a link reports to. Each ticket comes back once: to `on_answer` or to `on_unanswered`."""

    def on_request(self, operation: int, key: int, frame: bytes, now: float) -> None: ...

    def on_answer(self, ticket: Any, status: int, frame: bytes, now: float) -> None: ...

    def on_unanswered(self, ticket: Any, cause: SmppstackError, now: float) -> None: ...

    def on_stray_answer(self, ticket: Any, operation: int, status: int, frame: bytes, now: float) -> None:
        """An answer that came too late, or, with no ticket, to nothing that we asked."""

    def on_closed(self, cause: SmppstackError, now: float) -> None: ...


class Link:
    """Answers probes and logouts itself, and passes all else to its owner."""

    def __init__(
        self, envelope: Envelope, owner: LinkOwner, size: int, timeout: float, keepalive: float, now: float
    ) -> None:
        self.phase = Phase.LOGIN
        self.cause: SmppstackError | None = None
        self.window = Window(envelope.keys)
        self.output: list[bytes] = []
        self._envelope = envelope
        self._owner = owner
        self._framer = envelope.framer()
        self._size = size
        self._timeout = timeout
        self._keepalive = keepalive or inf
        self._phase_ends = now + timeout
        self._next_probe = inf
        self._probing = False
        self._doubted = False
        self._last_heard = -inf

    @property
    def room(self) -> int:
        """How many requests may be written now. A probe takes no place in the window."""
        if self.phase is not Phase.UP or self._doubted:
            return 0
        return self._size - len(self.window.pending) + self._probing

    def send(self, request: Request, ticket: Any, now: float) -> None:
        self.output.append(self._envelope.request(request, self.window.add(request[0], now, ticket)))

    def answer(self, operation: int, key: int, status: int = 0, message_id: str = "") -> None:
        if self.cause is None:
            self.output.append(self._envelope.answer(operation, key, status, message_id))

    def take_output(self) -> bytes:
        data = b"".join(self.output)
        self.output.clear()
        return data

    def logged_in(self, now: float) -> None:
        self.phase = Phase.UP
        self._phase_ends = inf
        self._next_probe = now + self._keepalive

    def logout(self, now: float) -> None:
        if self.phase is Phase.UP:
            self.phase = Phase.LOGOUT
            self._phase_ends = now + min(self._timeout, LOGOUT_TIMEOUT)
            self._next_probe = inf
            self.send(self._envelope.logout, _LOGOUT, now)
        elif self.phase is Phase.LOGIN:
            self.close(ConnectError("closed during the login"), now)

    def close(self, cause: SmppstackError, now: float) -> None:
        """The one way in which a link ends. The first cause is kept."""
        if self.cause is not None:
            return
        if self.phase is Phase.LOGIN and (self._framer.pending or self._framer.fault):
            name = self._envelope.name
            cause = WrongProtocol(f"the other side does not seem to speak {name}; check the port ({cause})")
        self.phase = Phase.CLOSED
        self.cause = cause
        pending = list(self.window.pending.values())
        self.window.pending.clear()
        for _, _, ticket in pending:
            if ticket is not _PROBE and ticket is not _LOGOUT:
                self._owner.on_unanswered(ticket, cause, now)
        self._owner.on_closed(cause, now)

    def receive(self, data: bytes, now: float) -> None:
        envelope = self._envelope
        owner = self._owner
        pending = self.window.pending
        frames = self._framer.feed(data)
        if frames:
            self._last_heard = now
            self._doubted = False
        asked_to_leave = False
        open_frame, on_answer = envelope.open, owner.on_answer
        for frame in frames:
            if self.cause is not None:
                return
            is_answer, operation, status, key = open_frame(frame)
            if not is_answer:
                if operation == envelope.probe[0]:
                    self.answer(operation, key)
                elif operation == envelope.logout[0]:
                    # Answers behind it in the same read still count.
                    self.answer(operation, key)
                    asked_to_leave = True
                else:
                    owner.on_request(operation, key, frame, now)
                continue
            entry = pending.get(key)
            if entry is None or (entry[0] != operation and operation != envelope.any_operation):
                self._stray(operation, status, key, frame, now)
                continue
            del pending[key]
            ticket = entry[2]
            if ticket is _PROBE:
                self._probing = False
                if envelope.is_logged_out(status):
                    self.close(ConnectError("the other side no longer counts us as logged in"), now)
            elif ticket is _LOGOUT:
                self.close(ConnectError("logged out"), now)
            else:
                on_answer(ticket, status, frame, now)
        if asked_to_leave:
            self.close(ConnectError("the other side ended the session"), now)
        elif self._framer.fault is not None:
            self.close(ProtocolError(str(self._framer.fault)), now)

    @property
    def deadline(self) -> float:
        if self.cause is not None:
            return inf
        return min(self._phase_ends, self._next_probe, self.window.oldest + self._timeout)

    def advance(self, now: float) -> None:
        if now < self.deadline:
            return
        silence = ConnectError(f"no answer within {self._timeout:g} s (timeout)")
        if now >= self._phase_ends:
            self.close(ConnectError("logged out") if self.phase is Phase.LOGOUT else silence, now)
            return
        for _, written, ticket in self.window.expire(self._timeout, now):
            is_silent = self._last_heard <= written
            if ticket is _PROBE:
                self._probing = False
                if is_silent:
                    self.close(ConnectError(f"the link is dead: a keep-alive got {silence}"), now)
            elif ticket is not _LOGOUT:
                # The link may be dead. Whatever went into it now would end as `unknown` too.
                self._doubted |= is_silent
                self._owner.on_unanswered(ticket, silence, now)
        is_due = now >= self._next_probe
        if is_due:
            self._next_probe = now + self._keepalive
        if (is_due or self._doubted) and self.phase is Phase.UP and not self._probing:
            self._probing = True
            self.send(self._envelope.probe, _PROBE, now)

    def _stray(self, operation: int, status: int, key: int, frame: bytes, now: float) -> None:
        late = self.window.take_overdue(key)
        ticket = late[2] if late and late[0] == operation else None
        if ticket is not _PROBE and ticket is not _LOGOUT:
            log.debug("a late or unexpected answer: key %d, status 0x%X", key, status)
            self._owner.on_stray_answer(ticket, operation, status, frame, now)
