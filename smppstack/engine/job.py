"""A message on its way through the engine."""

from typing import Protocol

from smppstack.dialects.base import Request
from smppstack.engine.tracked import Tracked
from smppstack.model.message import Message
from smppstack.root_error import SmppstackError


class Caller(Protocol):
    """Who waits for a result. The engine only asks whether it still does; the driver hands it over."""

    def cancelled(self) -> bool: ...


class Job:
    __slots__ = (
        "caller",
        "deadline",
        "error",
        "ids",
        "in_flight",
        "is_done",
        "is_stopped",
        "message",
        "requests",
        "serial",
        "tracked",
        "unaccepted",
        "unknown",
    )

    def __init__(
        self,
        message: Message,
        caller: Caller,
        requests: list[Request],
        tracked: Tracked | None,
        deadline: float,
        serial: int,
    ) -> None:
        self.message = message
        self.caller = caller
        self.requests = requests
        self.tracked = tracked
        self.deadline = deadline
        self.serial = serial
        self.unaccepted = parts = len(requests)
        self.ids: list[str | None] = [None] * parts
        self.in_flight = 0
        # Parts that the SMSC may or may not have, and why.
        self.unknown: dict[int, SmppstackError] | None = None
        self.error: SmppstackError | None = None
        # Once stopped, nothing more of it is written.
        self.is_stopped = False
        self.is_done = False

    @property
    def is_started(self) -> bool:
        """Whether the SMSC has, or may have, some of it."""
        return bool(self.in_flight or self.unknown or self.unaccepted < len(self.ids))


class Part:
    __slots__ = ("index", "job", "resends", "written_at")
    written_at: float

    def __init__(self, job: Job, index: int) -> None:
        self.job = job
        self.index = index
        self.resends = 0

    def __lt__(self, other: "Part") -> bool:
        return (self.job.serial, self.index) < (other.job.serial, other.index)


class Call:
    """A request other than a message: a query, say. Its caller gets (status, frame), or an error."""

    __slots__ = ("caller", "request")

    def __init__(self, request: Request, caller: Caller) -> None:
        self.request = request
        self.caller = caller
