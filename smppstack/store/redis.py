"""A store that any number of processes share. Its logic is in redis.lua, where each step is atomic."""

import logging
from collections import Counter
from collections.abc import AsyncGenerator, Callable, Iterable, Sequence
from contextlib import aclosing
from pathlib import Path
from secrets import token_hex
from typing import Any, Final, TypeVar

import anyio

from smppstack.store.base import (
    CHUNK,
    FORMAT,
    LESSONS_LAST,
    MAX_SHARING_A_KEY,
    MAX_STRAYS,
    Access,
    DeliveryKind,
    SharedStore,
    wrong_format,
)
from smppstack.store.errors import StoreError
from smppstack.store.journal import Journal
from smppstack.store.records import (
    FLYING,
    LOST,
    NOT_RESENT,
    Booking,
    CandidateRow,
    ClaimedRow,
    Commit,
    Committed,
    JobCounts,
    JobProgress,
    JobRecord,
    KnownRow,
    ListedRow,
    MatchedReceipt,
    PlannedRow,
    Recalled,
    SettledRow,
)
from smppstack.store.redis_script import RedisScript

T = TypeVar("T")

LEASE: Final = 10.0
"""A worker that has been silent for this long is taken for dead."""
# After Redis was away every worker looks dead, so each leaves the others time to come back.
_GRACE: Final = 0.3
_DURABLE: Final = {"appendonly": "yes", "appendfsync": "always", "maxmemory-policy": "noeviction"}

log = logging.getLogger("smppstack")


def _with_text_ids(rows: Iterable[PlannedRow | SettledRow | MatchedReceipt]) -> list[tuple[object, ...]]:
    """Each begins with a row's id, which the script would round if it were a number."""
    return [(str(row[0]), *row[1:]) for row in rows]


def _records(record: Callable[..., T], rows: Iterable[Sequence[str]]) -> list[T]:
    """The reverse, for the rows in an answer."""
    return [record(int(row[0]), *row[1:]) for row in rows]


class RedisStore(SharedStore):
    """Turns each call into a step of the script, and its JSON answer into records."""

    def __init__(self, url: str, access: Access) -> None:
        self._script = RedisScript(url, Path(__file__).with_name("redis.lua").read_text("utf-8"))
        self.name = self._script.name
        self.lease = LEASE
        self._access = access
        self.new_worker()

    def new_worker(self) -> None:
        self._worker = token_hex(8)
        self._serial = self._changes = self._released = 0
        self._journal = Journal()

    async def open(self) -> None:
        await self._run("open")
        self._script.last_failure = anyio.current_time()
        if self._access != "read":
            await self._check_durability()

    async def close(self) -> None:
        await self._script.close()

    async def jobs(self) -> list[JobRecord]:
        return sorted(JobRecord(*job) for job in await self._run("jobs"))

    async def counts(self, job: int) -> JobCounts:
        fields, lost = self._present(await self._run("counts", job=job))
        counts: dict[str, Counter[str]] = {"status": Counter(), "state": Counter()}
        for field, value in zip(fields[::2], fields[1::2], strict=True):
            kind, _, name = field.partition(":")
            if kind in counts:
                counts[kind][name] = int(value)
        counts["status"].update({FLYING: -lost, "unknown": lost})
        return JobCounts(counts["status"], counts["state"])

    async def progress(self, job: int) -> JobProgress:
        return JobProgress(*self._present(await self._run("progress", job=job)))

    async def hold(self, name: str, account: str) -> JobRecord | None:
        job = await self._run("hold", name=name, account=account, change=self._changes)
        return JobRecord(*job) if job else None

    async def known(self, job: int) -> AsyncGenerator[list[KnownRow], None]:
        async with aclosing(self._pages("known", "0", job=job)) as pages:
            async for page in pages:
                yield _records(KnownRow, page)

    async def put(self, job: int, after: int, rows: list[PlannedRow]) -> None:
        await self._change("put", job=job, after=after, rows=_with_text_ids(rows))

    async def drop(self, job: int, unlisted: list[int], dropped: list[int]) -> None:
        gone = {"unlisted": [*map(str, unlisted)], "dropped": [*map(str, dropped)]}
        await self._change("drop", job=job, **gone)

    async def release(self, job: int, fingerprint: str, sample: str) -> None:
        await self._change("release", job=job, fingerprint=fingerprint, sample=sample)
        self._released = self._changes

    async def set_rate(self, job: int, rate: float | None) -> None:
        await self._run("set_rate", job=job, rate=rate or 0)

    async def remove(self, job: JobRecord) -> bool:
        if not await self._run("remove", job=job.number, account=job.account):
            return False
        # In steps, so that the other jobs go on. What a crash leaves here, the next removal sweeps up.
        async for _ in self._pages("sweep", "0", account=job.account):
            pass
        return True

    async def commit(self, commit: Commit) -> Committed:
        self._serial += 1
        # In place of an answer, Redis may give the serial of the last commit that it remembers.
        while isinstance(answer := await self._commit(commit), int):
            await self._restore(commit.account, answer)
        claimed, candidates, number, oldest, rate, was_taken_over, recalled = answer
        committed = Committed(
            claimed=_records(ClaimedRow, claimed),
            candidates=_records(CandidateRow, candidates),
            number=number,
            oldest=oldest,
            rate=rate or None,
            was_taken_over=was_taken_over,
            recalled=Recalled(*recalled) if recalled else None,
        )
        self._journal.add(self._serial, commit, committed.claimed)
        return committed

    async def _commit(self, commit: Commit) -> Any:
        return await self._run(
            "commit",
            serial=self._serial,
            account=commit.account,
            rate=commit.rate or 0,
            results=_with_text_ids(commit.results),
            keys=[(key, str(row)) for key, row in commit.keys],
            receipts=_with_text_ids(commit.receipts),
            inbound=commit.inbound,
            strays=commit.strays,
            lessons=commit.lessons,
            recall_since=-1 if commit.recall_since is None else commit.recall_since,
            wants_flying=commit.wants_flying,
            want=commit.want,
            holding=len(self._journal.held) - len(commit.results),
            is_behind=commit.is_behind,
            released=self._released,
            job=commit.job,
            look_up=commit.look_up,
            oldest=commit.oldest,
            is_last=commit.is_last,
            may_take_over=anyio.current_time() > self._script.last_failure + _GRACE * LEASE,
        )

    async def _restore(self, account: str, stored: int) -> None:
        log.warning(
            "%s has forgotten its last writes, and this worker writes its own again. Rows that were sent by"
            " a process which has ended since may be sent twice",
            self.name,
        )
        for step in self._journal.steps(stored, self._serial - 1):
            if not await self._run("restore", account=account, **vars(step)):
                return

    async def reserve(self, account: str, rate: float, second: float, sizes: list[int]) -> Booking:
        asked = {"rate": rate, "second": second, "count": sum(sizes), "widest": max(sizes, default=1)}
        return Booking(*map(float, await self._run("reserve", account=account, **asked)))

    async def listed(self, job: int) -> AsyncGenerator[list[ListedRow], None]:
        async with aclosing(self._pages("listed", 0, job=job)) as pages:
            async for page in pages:
                yield _records(ListedRow, page)

    def deliveries(self, kind: DeliveryKind) -> AsyncGenerator[list[str], None]:
        return self._pages("deliveries", "0-0", kind=kind)

    async def _run(self, step: str, **arguments: object) -> Any:
        always = {"format": str(FORMAT), "worker": self._worker, "lease": LEASE}
        always |= {"lost": LOST, "not_resent": NOT_RESENT}
        always |= {"grace": _GRACE * LEASE, "most_sharing": MAX_SHARING_A_KEY}
        always |= {"most_strays": MAX_STRAYS, "lessons_last": LESSONS_LAST}
        found, answer = await self._script.run(step, always | arguments)
        if found != str(FORMAT):
            raise wrong_format(self.name, found)
        return answer

    async def _pages(
        self, step: str, position: object, **arguments: object
    ) -> AsyncGenerator[list[Any], None]:
        while position is not False:
            position, page = await self._run(step, count=CHUNK, **arguments, **{"from": position})
            if page:
                yield page

    def _present(self, answer: T) -> T:
        if not answer:
            raise StoreError(f"{self.name} no longer has the job; running it again would text everyone again")
        return answer

    async def _change(self, step: str, **arguments: object) -> None:
        self._changes += 1
        if not await self._run(step, change=self._changes, **arguments):
            raise StoreError(
                f"{self.name} took this process for dead while it stored the input, or forgot a part of it;"
                " run it again"
            )

    async def _check_durability(self) -> None:
        told = await self._script.settings(*_DURABLE)
        if wrong := [f"{name} {value}" for name, value in _DURABLE.items() if told.get(name, value) != value]:
            text = "%s can forget rows that were sent, and then they are sent twice; set %s in Redis"
            log.warning(text, self.name, " and ".join(wrong))
        if untold := [f"{name} {value}" for name, value in _DURABLE.items() if name not in told]:
            log.warning(
                "%s does not answer CONFIG GET, so its durability could not be checked. Make sure that it has"
                " %s; otherwise it can forget rows that were sent, and then they are sent twice",
                self.name,
                " and ".join(untold),
            )
