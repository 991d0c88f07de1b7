"""A message on its way through the engine."""

from typing import Any, Protocol

from smppstack.dialects.base import Request
from smppstack.engine.tracked import Tracked
from smppstack.errors import SmppstackError
from smppstack.model.message import Message
from smscodecs import Encoding


class Caller(Protocol):
    """Who waits for a result. The engine only asks whether it still does; the driver hands it over."""

    def cancelled(self) -> bool: ...


class OutboundMessage:
    __slots__ = (
        "bodies",
        "caller",
        "deadline",
        "encoding",
        "error",
        "ids",
        "in_flight",
        "is_done",
        "is_stopped",
        "message",
        "resends",
        "serial",
        "tracked",
        "unaccepted",
        "unknown",
    )

    message: Message
    caller: Caller
    bodies: list[Any]
    encoding: Encoding | None
    """That of a replacement for its text, if it can have one."""
    deadline: float
    serial: int
    tracked: Tracked | None
    ids: list[str | None]
    unaccepted: int
    in_flight: int
    # Parts that the SMSC may or may not have, and why.
    unknown: dict[int, SmppstackError] | None
    resends: dict[tuple[int, int], int] | None
    error: SmppstackError | None
    # Once stopped, nothing more of it is written.
    is_stopped: bool
    is_done: bool

    @staticmethod
    def of(
        message: Message, caller: Caller, bodies: list[Any], deadline: float, serial: int
    ) -> "OutboundMessage":
        """Not `__init__`, which cannot be called at C's speed."""
        job = OutboundMessage.__new__(OutboundMessage)
        job.message = message
        job.caller = caller
        job.bodies = bodies
        job.deadline = deadline
        job.serial = serial
        job.unaccepted = parts = len(bodies)
        job.ids = [None] * parts
        job.in_flight = 0
        job.encoding = job.tracked = job.unknown = job.resends = job.error = None
        job.is_stopped = job.is_done = False
        return job

    @property
    def is_started(self) -> bool:
        """Whether the SMSC has, or may have, some of it."""
        return bool(self.in_flight or self.unknown or self.unaccepted < len(self.ids))

    def count_resend(self, index: int, status: int) -> int:
        """Note that a part is to go out again after `status`. Returns how often that makes."""
        if self.resends is None:
            self.resends = {}
        self.resends[index, status] = count = self.resends.get((index, status), 0) + 1
        return count


Part = tuple[int, int, OutboundMessage]
"""A part that waits to be written: its job's serial and its index, by which it sorts, and the job."""


class PartQueue(list[Part]):
    """The parts that wait for one link, as a heap."""

    is_closed = False
    is_draining = False
    """Its link finishes what it has begun, and takes no further message."""


class Call:
    """A request other than a message: a query, say. Its caller gets (status, frame), or an error."""

    __slots__ = ("caller", "request")

    def __init__(self, request: Request, caller: Caller) -> None:
        self.request = request
        self.caller = caller
