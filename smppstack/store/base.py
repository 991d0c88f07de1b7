"""What a store must implement.

A new one derives from `LocalStore` or from `SharedStore`, and gets a branch in `open_store`. Each call
is one atomic step, durable when it returns, and any failure is a `StoreError`. Adding it to the fixture
`store` in tests/support/job_fixtures.py runs the tests of jobs and of the store on it.
"""

from abc import ABC, abstractmethod
from collections.abc import AsyncGenerator
from typing import Final, Literal

from smppstack.store.errors import StoreError
from smppstack.store.records import (
    Booking,
    Commit,
    Committed,
    JobCounts,
    JobProgress,
    JobRecord,
    KnownRow,
    ListedRow,
    PlannedRow,
)

FORMAT: Final = 1
CHUNK: Final = 1000
"""How many rows go into a store, or come out of it, at a time."""
MAX_SHARING_A_KEY: Final = 64
"""A receipt is weighed against no more rows than these: some SMSCs give every message the same id."""
MAX_STRAYS: Final = 1000
"""An account remembers the numbers of this many messages whose ids no row has."""
LESSONS_LAST: Final = 7 * 86400
"""Seconds after which an account forgets those numbers, and its `lessons`: an SMSC may change its ways."""

Access = Literal["read", "write", "create"]
DeliveryKind = Literal["inbound", "unmatched"]


class Store(ABC):
    """What every store does."""

    name: str
    """For messages. It holds no password."""

    @abstractmethod
    async def open(self) -> None:
        """Raises unless it is a store of our `FORMAT`, or may be made one."""

    @abstractmethod
    async def close(self) -> None:
        """Follows each `open`, even one that failed, and runs to its end also when cancelled."""

    # Sending

    @abstractmethod
    async def commit(self, commit: Commit) -> Committed:
        """Write all that `commit` brings, then answer what it asks. No row is handed to two workers.

        Only a part's first final receipt counts. The first that is not `delivered` gives the row its
        state; otherwise the row is delivered once every part is. The engine's `Tracked.apply` has the
        same rule, and tests/store/test_state_rule.py holds every store to it.
        """

    # Storing an input: `hold`, then `known`, `drop` and `put`, then `release`

    @abstractmethod
    async def hold(self, name: str, account: str) -> JobRecord | None:
        """Make or find a job, and let nobody claim its rows. None while another process holds it."""

    @abstractmethod
    def known(self, job: int) -> AsyncGenerator[list[KnownRow], None]:
        """Every row of the job. One that waits to be resent is given as `unknown`."""

    @abstractmethod
    async def drop(self, job: int, unlisted: list[int], dropped: list[int]) -> None:
        """These rows have left a held job's input. Those `unlisted` were sent, and are remembered."""

    @abstractmethod
    async def put(self, job: int, after: int, rows: list[PlannedRow]) -> None:
        """Store the rows of a held job's input that follow its first `after`."""

    @abstractmethod
    async def release(self, job: int, fingerprint: str, sample: str) -> None:
        """The input is whole, so its rows may be claimed. `drop` and `put` had emptied the fingerprint."""

    @abstractmethod
    async def remove(self, job: JobRecord) -> bool:
        """Forget a job, its rows and their receipts. False, with nothing done, while a process is at it."""

    # Reading

    @abstractmethod
    async def jobs(self) -> list[JobRecord]:
        """Oldest first."""

    @abstractmethod
    async def progress(self, job: int) -> JobProgress:
        """Cheap enough to poll."""

    @abstractmethod
    async def counts(self, job: int) -> JobCounts:
        """Of the input's rows. Those in flight with a dead process are `unknown`."""

    @abstractmethod
    def listed(self, job: int) -> AsyncGenerator[list[ListedRow], None]:
        """In the order of the input. Rows in flight with a dead process are `unknown`."""

    @abstractmethod
    def deliveries(self, kind: DeliveryKind) -> AsyncGenerator[list[str], None]:
        """The inbound messages, or the receipts that matched no row, as `fields_of` wrote them."""


class LocalStore(Store):
    """One process writes to it at a time. What the last one left in flight is `unknown` on `open`."""

    @abstractmethod
    async def rescue(self, commit: Commit) -> None:
        """Keep for the next `open` the results that `commit` failed to store, and take no more commits."""


class SharedStore(Store):
    """Any number of workers write to it at once, so it tells the living from the dead, and shares a rate."""

    lease: float
    """Seconds after a commit for which a worker's rows stay its own. Then they may be made `unknown`."""

    @abstractmethod
    def new_worker(self) -> None:
        """The commits from now on are another worker's. What the last one left in flight is lost."""

    @abstractmethod
    async def set_rate(self, job: int, rate: float | None) -> None:
        """While this job has rows to send, the account's workers together keep to this rate."""

    @abstractmethod
    async def reserve(self, account: str, rate: float, second: float, sizes: list[int]) -> Booking:
        """Book a slot for each part of writes of these sizes, so that no `second` has more than `rate`."""


def wrong_format(name: str, found: object) -> StoreError:
    return StoreError(f"{name} has format {found}, and this release reads {FORMAT}; upgrade smppstack")
