"""The messages of an account, from when they are taken until each has its one result."""

from collections import Counter, deque
from collections.abc import Callable
from heapq import heapify, heappop, heappush
from math import inf
from typing import Any, Final

from smppstack.dialects.base import ANSWER, AccountDialect
from smppstack.engine.inbox import Inbox
from smppstack.engine.link import Link
from smppstack.engine.originals import Originals
from smppstack.engine.outbound import Caller, OutboundMessage, Part, PartQueue
from smppstack.engine.seams import Pacing
from smppstack.engine.tracked import Tracked, tail_of
from smppstack.engine.window import InFlight
from smppstack.errors import ConnectError, InvalidMessage, Refused, SmppstackError
from smppstack.model.checks import SECONDS
from smppstack.model.message import Message
from smppstack.model.profile import Rule
from smppstack.model.result import Outcome, ReceiptSource, Result
from smppstack.model.settings import Settings
from smppstack.model.stats import Stats

# How often `resend_unknown` lets a part go out again.
MAX_RESENDS: Final = 3
_NO_ANSWER: Final = -1
_ACCEPTED: Final = Outcome.ACCEPTED
_NOTHING: Final[deque[OutboundMessage]] = deque()


class SendQueue:
    """Queues, paces and retries.

    A link takes a whole message from the queue into its own `part_queue`, a heap in the order of
    sending. So the parts of a message stay on one link, and a resend goes before what is newer.
    """

    def __init__(
        self,
        settings: Settings,
        dialect: AccountDialect,
        inbox: Inbox,
        stats: Stats,
        receipts: ReceiptSource | None,
        pacer: Pacing,
    ) -> None:
        # The driver hands each of these to its caller.
        self.finished: list[tuple[Caller, Any]] = []
        # How many messages have no result yet.
        self.pending = 0
        self.pacer = pacer
        # Why nothing can be written, while no link is up.
        self.outage: SmppstackError | None = None
        can_replace = settings.protocol == "smpp" and "replace" not in settings.profile.unsupported
        self.originals = Originals() if can_replace else None
        self._deadline = settings.deadline
        self._resends_unknown = settings.resend_unknown
        self._encode = dialect.writer.encode
        self._index = inbox.index
        self._unfinished = inbox.unfinished
        self._stats = stats
        self._receipts = receipts
        # Those that are done leave it in batches.
        self._taken: list[OutboundMessage] = []
        self._direct: deque[OutboundMessage] = deque()
        self._streamed: deque[OutboundMessage] = deque()
        self._queue_direct, self._queue_streamed = self._direct.append, self._streamed.append
        self._orphans: list[Part] = []
        # Parts that wait out a retry's delay, as a heap by when it ends.
        self._delayed: list[tuple[float, Part, PartQueue]] = []
        self._serial = 0
        self._stopped = 0
        self._next_expiry = inf

    def submit(self, message: Message, caller: Caller, now: float, is_direct: bool) -> OutboundMessage | None:
        try:
            checked = message if type(message) is Message else _plain_copy(message)
            allowed = self._deadline
            if checked.deadline is not None:
                allowed = _seconds(checked.deadline)
            bodies, recipient, wants_receipt, encoding = self._encode(checked)
        except InvalidMessage as error:
            self.reject(message, caller, error.with_traceback(None))
            return None
        except Exception as error:
            # A field can be any object, which may fail in any way. That must not end a stream.
            invalid = InvalidMessage(f"a field of the message cannot be read: {error!r}")
            invalid.__cause__ = error
            self.reject(message, caller, invalid)
            return None
        self._serial = serial = self._serial + 1
        deadline = now + allowed
        job = OutboundMessage.of(message, caller, bodies, deadline, serial)
        job.encoding = encoding
        if wants_receipt:
            job.tracked = Tracked(checked.ref, recipient, job.ids)
            if self._unfinished is not None:
                self._unfinished[tail_of(recipient)] += 1
        self.pending += 1
        self._taken.append(job)
        (self._queue_direct if is_direct else self._queue_streamed)(job)
        if deadline < self._next_expiry:
            self._next_expiry = deadline
        return job

    def reject(self, message: Message, caller: Caller, error: SmppstackError) -> None:
        self._stats.not_sent += 1
        self.finished.append((caller, Result(message, Outcome.NOT_SENT, (), error)))

    @property
    def jobs(self) -> list[OutboundMessage]:
        """The messages that have no result yet, oldest first."""
        return self._undone()

    def _undone(self) -> list[OutboundMessage]:
        # A loop in a method, since only there can the .pxd give `job` its type.
        undone = []
        for job in self._taken:
            if not job.is_done:
                undone.append(job)
        return undone

    @property
    def has_queue(self) -> bool:
        return bool(self._direct or self._streamed or self._orphans)

    def write(self, link: Link, part_queue: PartQueue, room: int, now: float) -> int:
        """Write up to `room` parts to `link`, as the pacer allows. Returns how many."""
        if room <= 0 or not (part_queue or self.has_queue):
            return 0
        pacer = self.pacer
        if not pacer.allows(now):
            return 0
        is_paced, moment = pacer.is_even, now
        direct, streamed = (_NOTHING, _NOTHING) if part_queue.is_draining else (self._direct, self._streamed)
        next_streamed = streamed.popleft
        operation = link.submit
        answer = operation | ANSWER
        bodies: list[bytes] = []
        entries: list[InFlight] = []
        while room > 0:
            if self._orphans and not part_queue and not part_queue.is_draining:
                part_queue += self._orphans
                self._orphans.clear()
                heapify(part_queue)
            if part_queue:
                _, index, job = heappop(part_queue)
                if not job.in_flight and job.caller.cancelled():
                    self.withdraw(job)
            else:
                if direct:
                    job = direct.popleft()
                    if job.caller.cancelled():
                        self.withdraw(job)
                elif streamed:
                    job = next_streamed()
                else:
                    break
                index = 0
                if job.unaccepted > 1:
                    for later in range(1, job.unaccepted):
                        part_queue.append((job.serial, later, job))
            if job.is_stopped:
                continue
            if job.deadline <= moment:
                self._expire(job)
                continue
            job.in_flight += 1
            bodies.append(job.bodies[index])
            entries.append((answer, now, job, index))
            room -= 1
            if is_paced and pacer.wrote(now) > now:
                break
        if bodies:
            link.send_all(operation, bodies, entries)
            self._stats.parts_written += len(bodies)
        return len(bodies)

    def accepted(self, entries: list[InFlight], message_ids: list[str], now: float) -> None:
        finished, receipts = self.finished, self._receipts
        job: OutboundMessage
        index: Any
        whole = 0
        for at, (_, written, job, index) in enumerate(entries):
            job.in_flight -= 1
            job.ids[index] = message_id = message_ids[at]
            job.unaccepted = unaccepted = job.unaccepted - 1
            if self.originals is not None:
                self.originals.add(message_id, job.encoding)
            tracked = job.tracked
            if tracked is not None:
                self._index.add(tracked, message_id, now)
            if job.is_done:
                continue
            if unaccepted:
                if job.unknown:
                    job.unknown.pop(index, None)
                if job.is_stopped and not job.in_flight:
                    self._fail(job)
                continue
            job.is_done = job.is_stopped = True
            if tracked is not None and self._unfinished is not None:
                _count_finished(self._unfinished, tracked)
            whole += 1
            ids: tuple[Any, ...] = tuple(job.ids)
            finished.append(
                (job.caller, Result(job.message, _ACCEPTED, ids, None, now - written, tracked, receipts))
            )
        self._stats.accepted += whole
        self._count_done(whole)
        self.pacer.accepted(len(entries), entries[-1][1])

    def accepted_late(self, job: OutboundMessage, index: int, message_id: str, now: float) -> None:
        """The result says `unknown` already, but the receipts can still find their message."""
        if job.is_stopped and job.tracked is not None and job.ids[index] is None:
            job.ids[index] = message_id
            self._index.add(job.tracked, message_id, now)

    def refused(
        self,
        job: OutboundMessage,
        index: int,
        written: float,
        refusal: Refused,
        rule: Rule,
        part_queue: PartQueue,
        now: float,
    ) -> None:
        job.in_flight -= 1
        if rule.throttle or rule.pause:
            self.count_throttle()
            self.pacer.throttled(written, now, rule.pause)
        tries = job.count_resend(index, refusal.code)
        if job.is_stopped or tries > rule.retries:
            self._stop(job, refusal, now - written)
        else:
            job.error = refusal
            self._resend(job, index, part_queue, rule.delay + rule.step * (tries - 1), now)

    def count_throttle(self) -> None:
        self._stats.throttled += 1

    def unanswered(
        self,
        job: OutboundMessage,
        index: int,
        cause: SmppstackError,
        part_queue: PartQueue,
        now: float,
        *,
        cannot_double: bool = False,
    ) -> None:
        job.in_flight -= 1
        error = ConnectError(f"the message was written, but the SMSC never answered: {cause}")
        job.unknown = (job.unknown or {}) | {index: error}
        if job.tracked is not None:
            self._index.expect_stray(job.tracked.recipient)
        if (
            (self._resends_unknown or cannot_double)
            and not job.is_stopped
            and job.count_resend(index, _NO_ANSWER) <= MAX_RESENDS
        ):
            self._resend(job, index, part_queue, 0, now)
        else:
            self._stop(job, error)

    def unsent(
        self, job: OutboundMessage, cause: SmppstackError, part_queue: PartQueue | None, now: float
    ) -> None:
        """It was taken, and then not written after all. With no `part_queue`, it is given up."""
        job.in_flight -= 1
        if part_queue is None or job.is_stopped:
            self._stop(job, cause)
        else:
            self._resend(job, 0, part_queue, 0, now)

    def peek(self, part_queue: PartQueue, now: float) -> tuple[OutboundMessage, bool] | None:
        """For a gateway: the next message, and whether it is streamed or retried. `take` takes it."""
        while part_queue or self._direct or self._streamed:
            job = part_queue[0][2] if part_queue else (self._direct or self._streamed)[0]
            if job.is_stopped:
                self._pop(part_queue)
            elif job.deadline <= now:
                self._expire(job)
            elif job.caller.cancelled() and not job.is_started:
                self.withdraw(job)
            else:
                return job, bool(part_queue) or not self._direct
        return None

    def take(self, job: OutboundMessage, parts: int, part_queue: PartQueue, now: float) -> None:
        self._pop(part_queue)
        job.in_flight += 1
        self._stats.parts_written += parts
        for _ in range(parts if self.pacer.is_even else 0):
            self.pacer.wrote(now)

    @property
    def streamed(self) -> int:
        """How many messages of streams wait in the queue."""
        return len(self._streamed)

    def _pop(self, part_queue: PartQueue) -> None:
        if part_queue:
            heappop(part_queue)
        else:
            (self._direct or self._streamed).popleft()

    def adopt(self, part_queue: PartQueue) -> None:
        """Take over the unwritten parts of a link that is gone."""
        self._orphans += [part for part in part_queue if not part[2].is_stopped]
        part_queue.clear()
        part_queue.is_closed = True

    def withdraw(self, job: OutboundMessage) -> None:
        """Give up a message, unless it is started: half a text is billed and unreadable."""
        if not job.is_stopped and not job.is_started:
            self._stop(job, SmppstackError("withdrawn before the SMSC took it"))

    def withdraw_all(self, wanted: Callable[[OutboundMessage], bool]) -> None:
        for job in [job for job in self.jobs if wanted(job)]:
            self.withdraw(job)

    def abandon(self, wanted: Callable[[OutboundMessage], bool], cause: SmppstackError) -> None:
        """Give these messages their result now, without waiting for answers."""
        for job in [job for job in self.jobs if wanted(job)]:
            if job.in_flight:
                job.unknown = {-1: ConnectError(f"the message was written, but not answered before {cause}")}
            job.error = job.error if job.is_stopped else ConnectError(f"not taken before {cause}")
            job.is_stopped = True
            self._fail(job)

    def deadline(self) -> float:
        return min(self._next_expiry, self._delayed[0][0]) if self._delayed else self._next_expiry

    def advance(self, now: float) -> None:
        while self._delayed and self._delayed[0][0] <= now:
            _, part, part_queue = heappop(self._delayed)
            heappush(self._orphans if part_queue.is_closed else part_queue, part)
        if now >= self._next_expiry:
            self._expire_overdue(now)

    def _expire_overdue(self, now: float) -> None:
        for job in [job for job in self.jobs if job.deadline <= now and not job.is_stopped]:
            self._expire(job)
        soonest = min((job.deadline for job in self.jobs if not job.is_stopped), default=inf)
        # The pause keeps many messages, each with its own deadline, from costing a scan each.
        self._next_expiry = max(soonest, now + self.pending * 1e-5)

    def _resend(
        self, job: OutboundMessage, index: int, part_queue: PartQueue, delay: float, now: float
    ) -> None:
        part = (job.serial, index, job)
        if not delay:
            heappush(part_queue, part)
        elif now + delay < job.deadline:
            heappush(self._delayed, (now + delay, part, part_queue))
        if job.deadline <= now + delay:
            self._expire(job)
        elif job.caller.cancelled():
            self.withdraw(job)

    def _expire(self, job: OutboundMessage) -> None:
        late = "its deadline passed before it could be written"
        if self.outage is not None:
            self._stop(job, job.error or ConnectError(f"{late}: {self.outage}"))
        else:
            self._stop(job, job.error or SmppstackError(f"{late}; raise `deadline`, `window` or `rate`"))

    def _stop(self, job: OutboundMessage, error: SmppstackError, latency: float | None = None) -> None:
        if not job.is_stopped:
            job.is_stopped = True
            job.error = error
            self._stopped += 1
            if self._stopped > 1000 + self.pending:
                self._sweep()
        if not job.in_flight:
            self._fail(job, latency)

    def _count_done(self, count: int) -> None:
        self.pending -= count
        if len(self._taken) >= 2 * self.pending:
            self._taken = self._undone()

    def _sweep(self) -> None:
        """Stopped messages leave the queues when their turn comes, which during an outage is never."""
        self._stopped = 0
        for queue in (self._direct, self._streamed):
            waiting = [job for job in queue if not job.is_stopped]
            queue.clear()
            queue += waiting

    def _fail(self, job: OutboundMessage, latency: float | None = None) -> None:
        if job.is_done:
            return
        job.is_done = job.is_stopped = True
        self._count_done(1)
        if job.tracked is not None and self._unfinished is not None:
            _count_finished(self._unfinished, job.tracked)
        ids = tuple(message_id for message_id in job.ids if message_id is not None)
        error = job.error
        if job.unknown:
            outcome, error = Outcome.UNKNOWN, next(iter(job.unknown.values()))
        elif ids:
            outcome = Outcome.PARTIAL
        else:
            outcome = Outcome.REFUSED if isinstance(error, Refused) else Outcome.NOT_SENT
        setattr(self._stats, outcome, getattr(self._stats, outcome) + 1)
        self.finished.append((job.caller, Result(job.message, outcome, ids, error, latency)))


def _plain_copy(message: object) -> Message:
    """Compiled code reads the fields directly, and would pass over what a subclass overrides."""
    if not isinstance(message, Message):
        raise InvalidMessage(f"expected a Message(to, text), not {type(message).__name__}")
    return Message(**{name: getattr(message, name) for name in Message.__dataclass_fields__})


def _count_finished(unfinished: Counter[str], tracked: Tracked) -> None:
    tail = tail_of(tracked.recipient)
    if count := unfinished.pop(tail) - 1:
        unfinished[tail] = count


def _seconds(deadline: object) -> float:
    try:
        seconds: float = SECONDS(deadline)
    except ValueError as error:
        raise InvalidMessage(f"deadline: {error}") from None
    return seconds
