"""What a job needs of a store. Each call is one atomic, durable step."""

from collections import Counter
from collections.abc import AsyncGenerator, Sequence
from dataclasses import dataclass, field
from typing import Final, Literal, NamedTuple, Protocol

from smppstack.store.errors import StoreError

FORMAT: Final = 1
CHUNK: Final = 1000
"""How many rows go into a store, or come out of it, at a time."""
ROW_BITS: Final = 32
"""A row's id is its job's number, and below that these many bits of its own."""
MAX_SHARING_A_KEY: Final = 64
"""A receipt is weighed against no more rows than these: some SMSCs give every message the same id."""
MAX_STRAYS: Final = 1000
"""An account remembers the numbers of this many messages whose ids no row has."""
LESSONS_LAST: Final = 7 * 86400
"""Seconds after which an account forgets those numbers, and its `lessons`: an SMSC may change its ways."""

# A row's status is an `Outcome`, or one of these.
PENDING: Final = "pending"
FLYING: Final = "flying"
INVALID: Final = "invalid"
SKIPPED: Final = "skipped"
# Its state is a final `State`, this, or empty if no receipt is due.
WAITING: Final = "waiting"

LOST: Final = "its process stopped while it was in flight; it may have been sent"
# A row that was `unknown` is so again when its resend fails, or still waits while the input changes.
NOT_RESENT: Final = "it may have been sent, and its resend did not succeed"

Access = Literal["read", "write", "create"]

Known = tuple[int, str, str, str, str]
"""A stored row: id, key, digest, recipient and status."""
Planned = tuple[int, int, str, str, str, str, str, str]
"""A row to store: id, its number in the input, key, digest, recipient, message, status and error.

An empty status keeps the row as it was sent, and all that has become of it.
"""
Settled = tuple[int, str, str, str, str, str, str]
"""A result: id, status, ids as JSON, error, a `1` for each part without a final receipt, state, and the
code of the SMSC's refusal."""
Listed = tuple[int, str, str, str, str, str, str]
"""A row to show: its number in the input, message, status, ids, error, state and the receipt's error code."""


class Matched(NamedTuple):
    """A receipt to store."""

    row: int
    """0 if it matches none."""
    part: int
    state: str
    """Empty unless it is final."""
    code: str
    fields: str
    parts: int = 0
    """The gateway's count of the row's parts, if that is not the row's own. It holds until one is final."""
    done_at: str = ""
    """Its date, if it decides the row's state."""


class Candidate(NamedTuple):
    """A row that a receipt may be about."""

    id: int
    message: str
    ids: str
    unreported: str
    """A `1` for each part without a final receipt. After `Matched.parts` it is not as long as `ids`."""
    state: str
    claimed_at: float
    done_at: str


class Recalled(NamedTuple):
    """What a store knows of an account, apart from its rows."""

    now: float
    """By the clock of `Candidate.claimed_at`."""
    lessons: str
    """As they were before this exchange."""
    strays: Sequence[str]
    """The numbers in `Exchange.strays`, and those of rows that were in flight with a dead process."""
    flying: Sequence[str]
    """The numbers of all rows in flight, if asked for."""


class JobRecord(NamedTuple):
    number: int
    name: str
    account: str
    fingerprint: str
    """Of the input. Empty until all of it is stored."""
    sample: str
    """A few digests of rows, by which a renamed input is recognised."""


class Load(NamedTuple):
    pending: int
    flying: int
    is_awaiting: bool
    is_held: bool


@dataclass(slots=True)
class Exchange:
    """One group commit of a worker: first what is written, then what is asked."""

    account: str
    rate: float | None
    results: list[Settled] = field(default_factory=list)
    keys: list[tuple[str, int]] = field(default_factory=list)
    """Under which receipts will look for a row."""
    receipts: list[Matched] = field(default_factory=list)
    inbound: list[str] = field(default_factory=list)
    strays: list[str] = field(default_factory=list)
    """Numbers that were sent a message whose id no row has."""
    lessons: str = ""
    """Replaces the account's, unless it is empty."""
    want: int = 0
    """How many rows to record as in flight, and hand over."""
    job: int = 0
    """From which job; 0 for any of the account's."""
    look_up: list[str] = field(default_factory=list)
    recall_since: float | None = None
    """Asks for `Reply.recalled`, with the strays from this time on."""
    wants_flying: bool = False
    oldest: int = 0
    """The turn in which the worker got its oldest row without a result, or 0."""
    is_behind: bool = False
    """Too many deliveries wait for this worker, so no worker of the account may claim."""
    is_last: bool = False


class Reply(NamedTuple):
    claimed: Sequence[tuple[int, str]]
    candidates: Sequence[Candidate]
    turn: int
    """Counts the account's exchanges."""
    oldest: int
    """Every row claimed before this turn, by any worker, has its result stored."""
    rate: float | None
    was_taken_over: bool = False
    recalled: Recalled | None = None


class Store(Protocol):
    name: str
    """For messages. It holds no password."""
    lease: float | None
    """Seconds after an exchange for which a worker's rows stay its own. None if nobody shares the store."""

    async def open(self) -> None: ...

    async def close(self) -> None:
        """Follows each `open`, even one that failed, and runs to its end also when cancelled."""

    async def jobs(self) -> list[JobRecord]: ...

    async def counts(self, job: int) -> tuple[Counter[str], Counter[str]]:
        """The input's rows by status and by state. Those in flight with a dead process are `unknown`."""

    async def load(self, job: int) -> Load:
        """Cheap enough to poll."""

    async def hold(self, name: str, account: str) -> JobRecord | None:
        """Make or find a job, and let nobody claim its rows. None while another process holds it."""

    def known(self, job: int) -> AsyncGenerator[list[Known], None]:
        """A row that waits to be resent is given as `unknown`."""

    async def put(self, job: int, after: int, rows: list[Planned]) -> None:
        """Store the rows of a held job's input that follow its first `after`."""

    async def drop(self, job: int, unlisted: list[int], dropped: list[int]) -> None:
        """These rows have left a held job's input. Those `unlisted` were sent, and are remembered."""

    async def release(self, job: int, fingerprint: str, sample: str) -> None: ...

    async def set_rate(self, job: int, rate: float | None) -> None: ...

    async def remove(self, job: JobRecord) -> bool:
        """Forget a job, its rows and their receipts. False, with nothing done, while a process is at it."""

    def new_worker(self) -> None:
        """The exchanges from now on are another worker's. What the last one left in flight is lost."""

    async def exchange(self, exchange: Exchange) -> Reply: ...

    async def rescue(self, exchange: Exchange) -> None:
        """Keep the results that `exchange` failed to store, if there is another way."""

    async def reserve(self, account: str, rate: float, second: float, sizes: list[int]) -> tuple[float, ...]:
        """Book a slot for each part of writes of these sizes, so that no `second` has more than `rate`.

        Returns the store's clock, the first slot, and the time between slots.
        """

    def listed(self, job: int) -> AsyncGenerator[list[Listed], None]:
        """In the order of the input. Rows in flight with a dead process are `unknown`."""

    def mail(self, kind: Literal["inbound", "unmatched"]) -> AsyncGenerator[list[str], None]: ...


def wrong_format(name: str, found: object) -> StoreError:
    return StoreError(f"{name} has format {found}, and this release reads {FORMAT}; upgrade smppstack")
