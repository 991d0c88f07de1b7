"""A store in one file, for one process at a time.

Python lets go of the GIL for each row that SQLite takes or gives, and gets it back only when the
event loop pauses. So a commit passes its rows in as one statement, and out as one text.
"""

import json
import sqlite3
import time
from collections import Counter
from collections.abc import AsyncGenerator, Callable, Iterator, Sequence
from contextlib import aclosing, closing, contextmanager
from itertools import chain
from pathlib import Path
from typing import Any, Final, Literal, TypeVar

import anyio

from smppstack.store.background import OwnThread
from smppstack.store.base import (
    CHUNK,
    FLYING,
    FORMAT,
    LESSONS_LAST,
    LOST,
    MAX_SHARING_A_KEY,
    MAX_STRAYS,
    NOT_RESENT,
    PENDING,
    ROW_BITS,
    Access,
    Candidate,
    Exchange,
    JobRecord,
    Known,
    Listed,
    Load,
    Matched,
    Planned,
    Recalled,
    Reply,
    Settled,
    wrong_format,
)
from smppstack.store.errors import StoreError
from smppstack.store.lock import Lock
from smppstack.store.wal import Wal

T = TypeVar("T")

_APPLICATION: Final = int.from_bytes(b"smpp")
_OLDEST_SQLITE: Final = (3, 33)
_MAX_VALUES: Final = 256

_JOBS: Final = "SELECT number, name, account, fingerprint, sample FROM jobs"
_WAITS_FOR_RESEND: Final = "was_unknown AND status = 'pending'"
_RESEND_FAILED: Final = "was_unknown AND excluded.status IN ('not_sent', 'refused', 'partial')"
_OVER_THE_CLAIM: Final = f"""ON CONFLICT (id) DO UPDATE SET
    status = iif({_RESEND_FAILED}, 'unknown', excluded.status),
    error = iif({_RESEND_FAILED}, '{NOT_RESENT}: ' || excluded.error, excluded.error),
    ids = excluded.ids, unreported = excluded.unreported,
    state = excluded.state, refusal = excluded.refusal"""
_OVER_THE_PAST: Final = """ON CONFLICT (id) DO UPDATE SET
    was_unknown = was_unknown OR status = 'unknown', status = excluded.status, error = excluded.error,
    is_listed = 1, ids = '', unreported = '', state = '', code = '', refusal = ''"""
_RELIST: Final = f"""UPDATE outcomes SET is_listed = ?,
    status = iif({_WAITS_FOR_RESEND}, 'unknown', status),
    error = iif({_WAITS_FOR_RESEND}, '{NOT_RESENT}', error)
    WHERE id = ? AND (is_listed != ? OR was_unknown)"""
_NEXT_ROWS: Final = """
    SELECT '[' || group_concat(id) || ']', group_concat(message, char(10)) FROM (
        SELECT id, message FROM outcomes CROSS JOIN inputs USING (id)
        WHERE id BETWEEN ? AND ? AND status = 'pending' ORDER BY id LIMIT ?)"""
_CANDIDATES: Final = f"""
    SELECT json_group_array(json_array(
        id, message, ids, unreported, state, coalesce(claimed_at, 0), coalesce(done_at, '')))
    FROM outcomes CROSS JOIN inputs USING (id) LEFT JOIN verdicts USING (id)
    WHERE id IN (
        SELECT keys.id FROM json_each(?) AS asked CROSS JOIN keys ON keys.key = asked.value
        AND keys.id > coalesce((
            SELECT id FROM keys WHERE key = asked.value
            ORDER BY id DESC LIMIT 1 OFFSET {MAX_SHARING_A_KEY}), 0))
    AND id >> {ROW_BITS} IN (SELECT number FROM jobs WHERE account = ?)"""
# A store is whole without these, and the first release passes over them.
_AIDS: Final = """BEGIN;
    CREATE TABLE IF NOT EXISTS verdicts (id INTEGER PRIMARY KEY, done_at TEXT);
    CREATE TABLE IF NOT EXISTS lessons (account TEXT PRIMARY KEY, text TEXT, at REAL);
    CREATE TABLE IF NOT EXISTS strays (account TEXT, number TEXT, at REAL, UNIQUE (account, number));
    CREATE INDEX IF NOT EXISTS strays_by_age ON strays (account, at);
    COMMIT"""
_RECALLED: Final = """SELECT
    coalesce((SELECT text FROM lessons WHERE account = :account AND at > :oldest), ''),
    (SELECT json_group_array(number) FROM strays WHERE account = :account AND at >= max(:since, :oldest)),
    (SELECT json_group_array(recipient) FROM inputs WHERE id IN (SELECT value FROM json_each(:flying)))"""
_LOST_NUMBERS: Final = f"""SELECT account, recipient FROM outcomes CROSS JOIN inputs USING (id)
    CROSS JOIN jobs ON number = id >> {ROW_BITS} WHERE id = ? AND status = 'unknown'"""
_TRIM_STRAYS: Final = f"""DELETE FROM strays WHERE rowid IN (
    SELECT rowid FROM strays WHERE account = ? ORDER BY at DESC LIMIT -1 OFFSET {MAX_STRAYS})"""
_MAIL: Final = {
    "inbound": "SELECT serial, fields FROM inbound WHERE serial BETWEEN ? AND ? ORDER BY 1",
    "unmatched": "SELECT serial, fields FROM receipts WHERE serial BETWEEN ? AND ? AND NOT id ORDER BY 1",
}


def _span(job: int) -> tuple[int, int]:
    return job << ROW_BITS, (job + 1 << ROW_BITS) - 1


class _Progress:
    """Where a job stands, so that no commit has to count or search."""

    def __init__(self, job: int, pending: int) -> None:
        self.pending = pending
        self.flying = 0
        self.first_pending = self.first_waiting = job << ROW_BITS


class SqliteStore:
    lease: float | None = None

    def __init__(self, path: Path, access: Access) -> None:
        self.name = str(path)
        self._path = path
        self._access = access
        self._lock = Lock(path)
        self._wal = Wal(path)
        self._connection: sqlite3.Connection | None = None
        self._progress: dict[int, _Progress] = {}
        self._held: set[int] = set()
        self._flying: set[int] = set()
        self._turn = 0
        self._has_failed = self._is_marked = False

    async def open(self) -> None:
        self._thread = OwnThread()
        await self._call(self._open)

    async def close(self) -> None:
        await self._thread.close(self._close)

    async def jobs(self) -> list[JobRecord]:
        return [JobRecord(*row) for row in await self._select(f"{_JOBS} ORDER BY number")]

    async def counts(self, job: int) -> tuple[Counter[str], Counter[str]]:
        statuses: Counter[str] = Counter()
        states: Counter[str] = Counter()
        query = """SELECT status, state, count(*) FROM outcomes
            WHERE id BETWEEN ? AND ? AND is_listed GROUP BY 1, 2"""
        had_owner = await self._call(self._lock.has_owner)
        for status, state, count in await self._select(query, *_span(job)):
            statuses[status] += count
            states[state] += count
        if await self._is_orphaned(had_owner):
            statuses["unknown"] += statuses.pop(FLYING, 0)
        return statuses, states

    async def load(self, job: int) -> Load:
        return await self._call(self._load, job)

    async def hold(self, name: str, account: str) -> JobRecord | None:
        query = "INSERT OR IGNORE INTO jobs (name, account, created_at) VALUES (?, ?, ?)"
        await self._select(query, name, account, int(time.time()))
        job = JobRecord(*(await self._select(f"{_JOBS} WHERE name = ?", name))[0])
        self._held.add(job.number)
        return job

    def known(self, job: int) -> AsyncGenerator[list[Known], None]:
        query = f"""SELECT id, id, key, digest, recipient, iif({_WAITS_FOR_RESEND}, 'unknown', status)
            FROM inputs JOIN outcomes USING (id) WHERE id BETWEEN ? AND ? ORDER BY id"""
        return self._pages(query, *_span(job))

    async def put(self, job: int, after: int, rows: list[Planned]) -> None:
        await self._call(self._put, job, after, rows)

    async def drop(self, job: int, unlisted: list[int], dropped: list[int]) -> None:
        await self._call(self._drop, job, unlisted, dropped)

    async def release(self, job: int, fingerprint: str, sample: str) -> None:
        await self._select(
            "UPDATE jobs SET fingerprint = ?, sample = ? WHERE number = ?", fingerprint, sample, job
        )
        self._held.discard(job)

    async def set_rate(self, job: int, rate: float | None) -> None:
        """With one process, the client's own `rate` is the account's."""

    async def remove(self, job: JobRecord) -> bool:
        await self._call(self._remove, job.number)
        return True

    def new_worker(self) -> None:
        """The last one has settled its rows, or the store has failed."""

    async def exchange(self, exchange: Exchange) -> Reply:
        if self._has_failed:
            raise StoreError(f"{self.name} has failed; open the job again")
        return await self._call(self._exchange, exchange)

    async def rescue(self, exchange: Exchange) -> None:
        self._has_failed = True
        if exchange.results:
            await self._call(self._lock.rescue, (exchange.results, exchange.keys))

    async def reserve(self, account: str, rate: float, second: float, sizes: list[int]) -> tuple[float, ...]:
        raise StoreError(f"{self.name} is not shared, so it keeps no rate")

    async def listed(self, job: int) -> AsyncGenerator[list[Listed], None]:
        query = """SELECT place, number, message, status, ids, error, state, code
            FROM places CROSS JOIN inputs USING (id) CROSS JOIN outcomes USING (id)
            WHERE place BETWEEN ? AND ? ORDER BY place"""
        had_owner = await self._call(self._lock.has_owner)
        async with aclosing(self._pages(query, *_span(job))) as pages:
            async for page in pages:
                if await self._is_orphaned(had_owner):
                    page = [
                        (*row[:2], "unknown", "", LOST, "", "") if row[2] == FLYING else row for row in page
                    ]
                yield page

    async def mail(self, kind: Literal["inbound", "unmatched"]) -> AsyncGenerator[list[str], None]:
        async with aclosing(self._pages(_MAIL[kind], 0, 2**62)) as pages:
            async for page in pages:
                yield [fields for (fields,) in page]

    async def _is_orphaned(self, had_owner: bool) -> bool:
        """Whether what was just read had no owner. One that has left since may have settled its rows."""
        return not had_owner and not await self._call(self._lock.has_owner)

    async def _call(self, function: Callable[..., T], *arguments: object) -> T:
        try:
            return await self._thread.call(function, *arguments)
        except anyio.ClosedResourceError:
            raise StoreError(f"{self.name} is closed; use it inside its `async with` block") from None
        except (sqlite3.Error, OSError) as error:
            cause = getattr(error, "strerror", None) or error
            raise StoreError(
                f"{self.name}: {cause}; check its folder and the free disk space, then run it again"
            ) from error

    async def _select(self, query: str, *values: object) -> list[Any]:
        return await self._call(lambda: self._db.execute(query, values).fetchall())

    async def _pages(self, query: str, first: int, last: int) -> AsyncGenerator[list[Any], None]:
        """The query's first column is its position, and is left out."""
        while page := await self._select(f"{query} LIMIT {CHUNK}", first, last):
            first = page[-1][0] + 1
            yield [row[1:] for row in page]

    @property
    def _db(self) -> sqlite3.Connection:
        assert self._connection is not None
        return self._connection

    def _one(self, query: str, *values: object) -> Any:
        return self._db.execute(query, values).fetchall()[0][0]

    @contextmanager
    def _transaction(self) -> Iterator[sqlite3.Connection]:
        # Beforehand, so that its failure cannot hide a commit that was made.
        self._wal.keep_short(self._db)
        with self._db as db:
            db.execute("BEGIN")
            yield db

    def _open(self) -> None:
        if sqlite3.sqlite_version_info < _OLDEST_SQLITE:
            raise StoreError(f"a store needs SQLite 3.33, and this Python has {sqlite3.sqlite_version}")
        missing = StoreError(f"{self.name}: there is no such store; `smppstack batch` makes one")
        in_use = StoreError(
            f"{self.name} is in use by another process; wait for it, or share the job in a redis:// store"
        )
        # An owner's checkpoint between our looks at the two files would seem a fault.
        if self._wal.fault():
            if self._lock.has_owner():
                if self._access != "read":
                    raise in_use
            elif fault := self._wal.fault():
                raise StoreError(fault)
        if self._access != "create" and not self._path.exists():
            raise missing
        if self._access != "read" and (fault := self._wal.fault_as_copy()):
            raise StoreError(fault)
        # Closing a connection that may write would make a checkpoint, which is the owner's business.
        is_guest = self._access == "read" and self._wal.size()
        self._connection = db = self._wal.connect("mode=ro" if is_guest else "mode=rwc")
        if self._is_empty() and self._access != "create":
            raise missing
        if self._access == "read":
            return
        if not self._lock.take():
            raise in_use
        db.executescript("PRAGMA synchronous = FULL; PRAGMA fullfsync = ON")
        if self._is_empty():
            schema = Path(__file__).with_name("schema.sql").read_text("utf-8")
            marks = f"PRAGMA application_id = {_APPLICATION}; PRAGMA user_version = {FORMAT}"
            db.executescript(f"BEGIN; {schema} {marks}; COMMIT")
        if not self._wal.begin(db):
            raise StoreError(f"{self.name} is held by another program that reads it; end that, and try again")
        self._is_marked = True
        db.executescript(_AIDS)
        self._recover()
        self._lock.make_room()

    def _is_empty(self) -> bool:
        """Raises unless the file is that, or a store that we can read."""
        try:
            if not self._one("SELECT count(*) FROM sqlite_master"):
                return True
            is_ours = self._one("PRAGMA application_id") == _APPLICATION
        except sqlite3.DatabaseError as error:
            if error.sqlite_errorcode != sqlite3.SQLITE_NOTADB:
                raise
            is_ours = False
        if not is_ours:
            raise StoreError(f"{self.name} is not a store of smppstack; name another file")
        if (found := self._one("PRAGMA user_version")) != FORMAT:
            raise wrong_format(self.name, found)
        return False

    def _close(self) -> None:
        with closing(self._lock):
            if self._connection is not None:
                with closing(self._connection):
                    if self._is_marked:
                        self._wal.end(self._connection)

    def _progress_of(self, job: int) -> _Progress:
        if job not in self._progress:
            query = "SELECT count(*) FROM outcomes WHERE id BETWEEN ? AND ? AND status = 'pending'"
            self._progress[job] = _Progress(job, self._one(query, *_span(job)))
        return self._progress[job]

    def _load(self, job: int) -> Load:
        progress = self._progress_of(job)
        is_awaiting = True
        if not progress.pending and not progress.flying:
            query = (
                "SELECT min(id) FROM outcomes WHERE id BETWEEN ? AND ? AND state = 'waiting' AND is_listed"
            )
            first = self._one(query, progress.first_waiting, _span(job)[1])
            is_awaiting = first is not None
            progress.first_waiting = first or _span(job)[1]
        return Load(progress.pending, progress.flying, is_awaiting, False)

    @contextmanager
    def _changing(self, job: int) -> Iterator[sqlite3.Connection]:
        self._progress.pop(job, None)
        with self._transaction() as db:
            db.execute("UPDATE jobs SET fingerprint = '' WHERE number = ?", (job,))
            yield db

    def _put(self, job: int, after: int, rows: list[Planned]) -> None:
        first, last = _span(job)
        changed = [row for row in rows if row[6]]
        with self._changing(job) as db:
            db.execute("DELETE FROM places WHERE place BETWEEN ? AND ?", (first + after, last))
            places = [(place, *row[:2]) for place, row in enumerate(rows, first + after)]
            self._insert("INSERT INTO places (place, id, number)", places)
            inputs = [(row[0], *row[2:6]) for row in changed]
            self._insert("REPLACE INTO inputs (id, key, digest, recipient, message)", inputs)
            outcomes = [(row[0], *row[6:]) for row in changed]
            self._insert("INSERT INTO outcomes (id, status, error)", outcomes, _OVER_THE_PAST)
            db.executemany(_RELIST, [(1, row[0], 1) for row in rows if not row[6]])

    def _drop(self, job: int, unlisted: list[int], dropped: list[int]) -> None:
        with self._changing(job) as db:
            db.executemany(_RELIST, [(0, row, 0) for row in unlisted])
            for table in ("inputs", "outcomes"):
                db.executemany(f"DELETE FROM {table} WHERE id = ?", zip(dropped))

    def _remove(self, job: int) -> None:
        with self._changing(job) as db:
            for table in ("places", "inputs", "outcomes", "keys", "receipts", "verdicts"):
                db.execute(f"DELETE FROM {table} WHERE id BETWEEN ? AND ?", _span(job))
            db.execute("DELETE FROM jobs WHERE number = ?", (job,))

    def _insert(self, into: str, rows: Sequence[Sequence[object]], or_else: str = "") -> None:
        for at in range(0, len(rows), _MAX_VALUES):
            some = rows[at : at + _MAX_VALUES]
            marks = f",({','.join('?' * len(some[0]))})" * len(some)
            self._db.execute(f"{into} VALUES {marks[1:]} {or_else}", [*chain.from_iterable(some)])

    def _settle(self, results: Sequence[Settled], keys: Sequence[tuple[str, int]]) -> None:
        into = "INSERT INTO outcomes (id, status, ids, error, unreported, state, refusal)"
        self._insert(into, results, _OVER_THE_CLAIM)
        self._insert("INSERT OR IGNORE INTO keys (key, id)", keys)

    def _recover(self) -> None:
        """Settle the rows that the last owner had in flight."""
        flying = {row for (row,) in self._db.execute("SELECT id FROM outcomes WHERE status = 'flying'")}
        results, keys = self._lock.rescued() or ((), ())
        with self._transaction():
            self._settle([(row, "unknown", "", LOST, "", "", "") for row in flying], ())
            self._settle([result for result in results if result[0] in flying], keys)
            self._note_strays([lost for row in flying for lost in self._db.execute(_LOST_NUMBERS, (row,))])

    def _note_strays(self, strays: Sequence[tuple[str, str]]) -> None:
        """Each is an account and a number."""
        now = time.time()
        self._insert("REPLACE INTO strays (account, number, at)", [(*stray, now) for stray in strays])
        for account in {account for account, _ in strays}:
            self._db.execute(_TRIM_STRAYS, (account,))

    def _keep_receipts(self, receipts: Sequence[Matched]) -> None:
        for one in receipts:
            if one.parts:
                query = "UPDATE outcomes SET unreported = ? WHERE id = ? AND NOT instr(unreported, '0')"
                self._db.execute(query, ("1" * one.parts, one.row))
        self._insert("INSERT INTO receipts (id, part, final_state, code, fields)", [r[:5] for r in receipts])
        dates = [(one.row, one.done_at) for one in receipts if one.done_at]
        self._insert("REPLACE INTO verdicts (id, done_at)", dates)

    def _recall(self, exchange: Exchange) -> Recalled:
        now = time.time()
        asked = {"account": exchange.account, "since": exchange.recall_since, "oldest": now - LESSONS_LAST}
        asked["flying"] = json.dumps([*self._flying] if exchange.wants_flying else [])
        ((lessons, strays, flying),) = self._db.execute(_RECALLED, asked).fetchall()
        return Recalled(now, lessons, json.loads(strays), json.loads(flying))

    def _exchange(self, exchange: Exchange) -> Reply:
        for row, status, *_ in exchange.results:
            progress = self._progress[row >> ROW_BITS]
            progress.flying -= 1
            self._flying.discard(row)
            if status == PENDING:
                progress.pending += 1
                progress.first_pending = min(progress.first_pending, row)
        with self._transaction():
            self._settle(exchange.results, exchange.keys)
            self._keep_receipts(exchange.receipts)
            self._insert("INSERT INTO inbound (fields)", [*zip(exchange.inbound)])
            self._note_strays([(exchange.account, number) for number in exchange.strays])
            recalled = None if exchange.recall_since is None else self._recall(exchange)
            if exchange.lessons:
                self._insert("REPLACE INTO lessons", [(exchange.account, exchange.lessons, time.time())])
            candidates = []
            if exchange.look_up:
                found = self._one(_CANDIDATES, json.dumps(exchange.look_up), exchange.account)
                candidates = [*map(Candidate._make, json.loads(found))]
            claimed = self._claim(exchange) if exchange.want else []
        self._turn += 1
        if exchange.is_last:
            self._held.clear()
        oldest = exchange.oldest or self._turn
        return Reply(claimed, candidates, self._turn, oldest, exchange.rate, recalled=recalled)

    def _claim(self, exchange: Exchange) -> list[tuple[int, str]]:
        query = "SELECT number FROM jobs WHERE account = ? AND fingerprint != '' ORDER BY number"
        jobs = [(exchange.job,)] if exchange.job else self._db.execute(query, (exchange.account,)).fetchall()
        for (job,) in jobs:
            if job in self._held or not (progress := self._progress_of(job)).pending:
                continue
            span = (progress.first_pending, _span(job)[1], exchange.want)
            ((ids, messages),) = self._db.execute(_NEXT_ROWS, span).fetchall()
            rows = sorted(zip(json.loads(ids), messages.split("\n"), strict=True))
            self._db.execute(
                """UPDATE outcomes SET status = 'flying', claimed_at = ?
                WHERE id BETWEEN ? AND ? AND status = 'pending'""",
                (time.time(), rows[0][0], rows[-1][0]),
            )
            progress.first_pending = rows[-1][0] + 1
            progress.pending -= len(rows)
            progress.flying += len(rows)
            self._flying.update(row for row, _ in rows)
            return rows
        return []
