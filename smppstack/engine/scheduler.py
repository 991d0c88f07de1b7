"""The account level for a gateway, which takes whole messages, one or many to a request."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, replace
from math import inf
from typing import Final, TypeVar

from smppstack.engine.outbound import OutboundMessage, PartQueue
from smppstack.engine.pacing import Backoff
from smppstack.engine.send_queue import SendQueue
from smppstack.engine.window import InFlight
from smppstack.errors import ConnectError, LoginError, Refused
from smppstack.model.profile import Rule

T = TypeVar("T")

LOGIN_PAUSE: Final = 30.0
# A stream that is still being read gets a moment to fill a request.
_LINGER: Final = 0.02
_LONGEST_LINGER: Final = 1.0


@dataclass(slots=True)
class Draft:
    """A message that has passed its gateway's checks."""

    recipient: str
    parts: int
    """What it counts against `rate`."""
    wants_receipt: bool
    payload: object
    """The gateway's own. It stays the same over retries."""
    group: Hashable = None
    """Neighbours in a stream or in a retry may share a request if their group is the same, and not None."""

    def payload_as(self, kind: type[T]) -> T:
        """For the gateway that made it, which knows its type."""
        assert isinstance(self.payload, kind)
        return self.payload


@dataclass(frozen=True, slots=True)
class Accepted:
    ids: tuple[str, ...]
    """One for each receipt to expect; the same id may repeat. At least one, which may be empty."""
    rest: Refused | None = None
    """Why the other parts were not taken, if only some were."""


@dataclass(frozen=True, slots=True)
class Denied:
    refusal: Refused
    rule: Rule = Rule()
    """Its `pause` is a block on the account that ends that long from now, so pauses do not add up."""
    is_login: bool = False


class Lost(ConnectError):
    """A request was written, and what became of it is not known."""

    def __init__(self, message: str, *, cannot_double: bool = False) -> None:
        super().__init__(message)
        self.cannot_double = cannot_double


class Unsent(ConnectError):
    """Nothing was written. `is_final` says that trying again would not help."""

    def __init__(self, message: str, *, is_final: bool = False) -> None:
        super().__init__(message)
        self.is_final = is_final


Reply = Accepted | Denied | Lost | Unsent


class GatewayRequest:
    """The messages of one request."""

    def __init__(self, now: float) -> None:
        self.jobs: list[OutboundMessage] = []
        self.drafts: list[Draft] = []
        self.written = now


class GatewayScheduler:
    """Keeps the window and the rate. Its driver carries out each errand in `ready`, and calls `settle`."""

    def __init__(
        self,
        send_queue: SendQueue,
        window: int,
        most: int,
        rate: float | None,
        backoff: Backoff,
        on_ready: Callable[[], None] = lambda: None,
    ) -> None:
        """`most` messages fit one request. `on_ready` is called when `ready` has grown."""
        self.capacity = min(window * most, max(most, window, 1000))
        self._on_ready = on_ready
        self.ready: list[GatewayRequest] = []
        self.under_way: dict[GatewayRequest, None] = {}
        self._send_queue = send_queue
        self._window = window
        self._most = most
        self._most_parts = inf if rate is None else rate / 10
        self._backoff = backoff
        self._part_queue = PartQueue()
        self._resumes = -inf
        self._locked_out: tuple[float, LoginError] | None = None
        self._queued = 0
        self._first_queued = self._last_queued = -inf

    @property
    def in_flight(self) -> int:
        return len(self.under_way)

    @property
    def oldest(self) -> float:
        return next(iter(self.under_way)).written if self.under_way else inf

    def advance(self, now: float) -> float:
        send_queue, part_queue = self._send_queue, self._part_queue
        if send_queue.streamed > self._queued:
            self._first_queued, self._last_queued = self._first_queued if self._queued else now, now
        due = inf
        while len(self.under_way) < self._window and (head := send_queue.peek(part_queue, now)):
            job, is_streamed = head
            if self._locked_out is not None and now < self._locked_out[0]:
                send_queue.take(job, 0, part_queue, now)
                send_queue.unsent(job, self._locked_out[1], None, now)
                continue
            ready = max(self._resumes, send_queue.pacer.ready_for(job.bodies[0].parts))
            if is_streamed and job.bodies[0].group is not None and send_queue.streamed < self._most:
                ready = max(ready, min(self._last_queued + _LINGER, self._first_queued + _LONGEST_LINGER))
            if ready > now:
                due = ready
                break
            self._dispatch(job, is_streamed, now)
        self._queued = send_queue.streamed
        return due

    def settle(self, errand: GatewayRequest, replies: list[Reply], now: float) -> None:
        send_queue, part_queue = self._send_queue, self._part_queue
        del self.under_way[errand]
        for job, reply in zip(errand.jobs, replies, strict=True):
            if isinstance(reply, Accepted):
                self._accept(job, reply, errand.written, now)
            elif isinstance(reply, Denied):
                if reply.is_login:
                    self._lock_out(reply.refusal, now)
                rule = reply.rule
                if rule.pause:
                    self._resumes = max(self._resumes, now + rule.pause)
                    rule = replace(rule, pause=0.0, throttle=False)
                    send_queue.count_throttle()
                send_queue.refused(job, 0, errand.written, reply.refusal, rule, part_queue, now)
            elif isinstance(reply, Lost):
                send_queue.unanswered(job, 0, reply, part_queue, now, cannot_double=reply.cannot_double)
            else:
                send_queue.outage = reply
                # Requests that were on their way together count as one failure.
                if not reply.is_final and now >= self._resumes:
                    self._resumes = now + self._backoff.delay()
                send_queue.unsent(job, reply, None if reply.is_final else part_queue, now)

    def _dispatch(self, first: OutboundMessage, is_streamed: bool, now: float) -> None:
        send_queue, part_queue = self._send_queue, self._part_queue
        errand = GatewayRequest(now)
        group = first.bodies[0].group if is_streamed else None
        recipients: set[str] = set()
        parts = 0
        head: tuple[OutboundMessage, bool] | None = (first, True)
        while head is not None:
            job, draft = head[0], head[0].bodies[0]
            # A gateway may merge a number that stands twice, and could not tell the two apart in its reports.
            fits = head[1] and draft.group == group and draft.recipient not in recipients
            if errand.jobs and not (
                fits
                and parts + draft.parts <= self._most_parts
                and send_queue.pacer.has_room(draft.parts, now)
            ):
                break
            send_queue.take(job, draft.parts, part_queue, now)
            errand.jobs.append(job)
            errand.drafts.append(draft)
            recipients.add(draft.recipient)
            parts += draft.parts
            head = (
                send_queue.peek(part_queue, now)
                if group is not None and len(errand.jobs) < self._most
                else None
            )
        self.under_way[errand] = None
        self.ready.append(errand)
        self._on_ready()

    def _accept(self, job: OutboundMessage, reply: Accepted, written: float, now: float) -> None:
        """Only now is it known into how many ids the message falls."""
        send_queue = self._send_queue
        send_queue.outage = None
        self._backoff.reset()
        size = len(reply.ids) + (reply.rest is not None)
        job.ids[:] = [None] * size
        job.in_flight = job.unaccepted = size
        job.unknown = None
        if job.tracked is not None:
            job.tracked.unreported = (1 << size) - 1
        entries: list[InFlight] = [(0, written, job, index) for index in range(len(reply.ids))]
        send_queue.accepted(entries, list(reply.ids), now)
        if reply.rest is not None:
            send_queue.refused(job, size - 1, written, reply.rest, Rule(), self._part_queue, now)

    def _lock_out(self, refusal: Refused, now: float) -> None:
        """Each request carries the password, so a stream would try a wrong one a million times."""
        error = LoginError(f"not tried, since the login was refused a moment ago: {refusal}", refusal.code)
        self._locked_out = (now + LOGIN_PAUSE, error)
