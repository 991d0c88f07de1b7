"""A message on its way through the engine."""

from typing import Any, Protocol

from smppstack.dialects.base import Request
from smppstack.engine.tracked import Tracked
from smppstack.model.message import Message
from smppstack.root_error import SmppstackError


class Caller(Protocol):
    """Who waits for a result. The engine only asks whether it still does; the driver hands it over."""

    def cancelled(self) -> bool: ...


class Job:
    __slots__ = (
        "bodies",
        "caller",
        "deadline",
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

    def __init__(
        self, message: Message, caller: Caller, bodies: list[Any], deadline: float, serial: int
    ) -> None:
        self.message = message
        self.caller = caller
        self.bodies = bodies
        self.tracked: Tracked | None = None
        self.deadline = deadline
        self.serial = serial
        self.unaccepted = parts = len(bodies)
        self.ids: list[str | None] = [None] * parts
        self.in_flight = 0
        # Parts that the SMSC may or may not have, and why.
        self.unknown: dict[int, SmppstackError] | None = None
        self.resends: dict[tuple[int, int], int] | None = None
        self.error: SmppstackError | None = None
        # Once stopped, nothing more of it is written.
        self.is_stopped = False
        self.is_done = False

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


Part = tuple[int, int, Job]
"""A part that waits to be written: its job's serial and its index, by which it sorts, and the job."""


class Lane(list[Part]):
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
