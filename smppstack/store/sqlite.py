"""A store in one file, for one process at a time.

Python lets go of the GIL for each row that SQLite takes or gives, and gets it back only when the
event loop pauses. So a commit passes its rows in as one statement, and out as one text.
"""

import json
import sqlite3
import time
from collections import Counter
from collections.abc import AsyncGenerator, Iterator, Sequence
from contextlib import aclosing, contextmanager
from pathlib import Path
from typing import Final

from smppstack.store.base import LESSONS_LAST, MAX_SHARING_A_KEY, MAX_STRAYS, Access, DeliveryKind, LocalStore
from smppstack.store.errors import StoreError
from smppstack.store.records import (
    FLYING,
    LOST,
    NOT_RESENT,
    PENDING,
    ROW_BITS,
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
    ReceiptKey,
    SettledRow,
    make_claimed,
)
from smppstack.store.sqlite_file import SqliteFile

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
_DELIVERIES: Final = {
    "inbound": "SELECT serial, fields FROM inbound WHERE serial BETWEEN ? AND ? ORDER BY 1",
    "unmatched": "SELECT serial, fields FROM receipts WHERE serial BETWEEN ? AND ? AND NOT id ORDER BY 1",
}


def _span(job: int) -> tuple[int, int]:
    return job << ROW_BITS, (job + 1 << ROW_BITS) - 1


def _as_lost(row: ListedRow) -> ListedRow:
    return ListedRow(row.number, row.message, "unknown", "", LOST, "", "")


def _read_rescued(text: bytes) -> tuple[list[SettledRow], list[ReceiptKey]]:
    try:
        results, keys = json.loads(text)
    except ValueError:
        # There was nothing to rescue, or a kill cut it short.
        return [], []
    return [*map(SettledRow._make, results)], [*map(ReceiptKey._make, keys)]


class _Tally:
    """Where a job stands, so that no commit has to count or search."""

    def __init__(self, job: int, pending: int) -> None:
        self.pending = pending
        self.flying = 0
        self.first_pending = self.first_waiting = job << ROW_BITS


class SqliteStore(LocalStore):
    """Jobs and their rows in the tables of schema.sql. The plain private methods run in the file's thread."""

    def __init__(self, path: Path, access: Access) -> None:
        self._file = SqliteFile(path, access)
        self.name = self._file.name
        self._access = access
        self._tallies: dict[int, _Tally] = {}
        self._held: set[int] = set()
        self._flying: set[int] = set()
        self._commits = 0
        self._has_failed = False

    async def open(self) -> None:
        await self._file.open()
        if self._access != "read":
            await self._file.call(self._recover)

    async def close(self) -> None:
        await self._file.close()

    async def jobs(self) -> list[JobRecord]:
        return [JobRecord(*row) for row in await self._file.select(f"{_JOBS} ORDER BY number")]

    async def counts(self, job: int) -> JobCounts:
        statuses: Counter[str] = Counter()
        states: Counter[str] = Counter()
        query = """SELECT status, state, count(*) FROM outcomes
            WHERE id BETWEEN ? AND ? AND is_listed GROUP BY 1, 2"""
        had_owner = await self._file.call(self._file.lock.has_owner)
        for status, state, count in await self._file.select(query, *_span(job)):
            statuses[status] += count
            states[state] += count
        if await self._is_orphaned(had_owner):
            statuses["unknown"] += statuses.pop(FLYING, 0)
        return JobCounts(statuses, states)

    async def progress(self, job: int) -> JobProgress:
        return await self._file.call(self._progress_now, job)

    async def hold(self, name: str, account: str) -> JobRecord | None:
        query = "INSERT OR IGNORE INTO jobs (name, account, created_at) VALUES (?, ?, ?)"
        await self._file.select(query, name, account, int(time.time()))
        job = JobRecord(*(await self._file.select(f"{_JOBS} WHERE name = ?", name))[0])
        self._held.add(job.number)
        return job

    def known(self, job: int) -> AsyncGenerator[list[KnownRow], None]:
        query = f"""SELECT id, id, key, digest, recipient, iif({_WAITS_FOR_RESEND}, 'unknown', status)
            FROM inputs JOIN outcomes USING (id) WHERE id BETWEEN ? AND ? ORDER BY id"""
        return self._file.pages(KnownRow, query, *_span(job))

    async def put(self, job: int, after: int, rows: list[PlannedRow]) -> None:
        await self._file.call(self._put, job, after, rows)

    async def drop(self, job: int, unlisted: list[int], dropped: list[int]) -> None:
        await self._file.call(self._drop, job, unlisted, dropped)

    async def release(self, job: int, fingerprint: str, sample: str) -> None:
        await self._file.select(
            "UPDATE jobs SET fingerprint = ?, sample = ? WHERE number = ?", fingerprint, sample, job
        )
        self._held.discard(job)

    async def remove(self, job: JobRecord) -> bool:
        await self._file.call(self._remove, job.number)
        return True

    async def commit(self, commit: Commit) -> Committed:
        if self._has_failed:
            raise StoreError(f"{self.name} has failed; open the job again")
        return await self._file.call(self._commit, commit)

    async def rescue(self, commit: Commit) -> None:
        self._has_failed = True
        if commit.results:
            await self._file.call(self._file.lock.rescue, json.dumps((commit.results, commit.keys)).encode())

    async def listed(self, job: int) -> AsyncGenerator[list[ListedRow], None]:
        query = """SELECT place, number, message, status, ids, error, state, code
            FROM places CROSS JOIN inputs USING (id) CROSS JOIN outcomes USING (id)
            WHERE place BETWEEN ? AND ? ORDER BY place"""
        had_owner = await self._file.call(self._file.lock.has_owner)
        async with aclosing(self._file.pages(ListedRow, query, *_span(job))) as pages:
            async for page in pages:
                if await self._is_orphaned(had_owner):
                    page = [_as_lost(row) if row.status == FLYING else row for row in page]
                yield page

    def deliveries(self, kind: DeliveryKind) -> AsyncGenerator[list[str], None]:
        return self._file.pages(str, _DELIVERIES[kind], 0, 2**62)

    async def _is_orphaned(self, had_owner: bool) -> bool:
        """Whether what was just read had no owner. One that has left since may have settled its rows."""
        return not had_owner and not await self._file.call(self._file.lock.has_owner)

    def _tally_of(self, job: int) -> _Tally:
        if job not in self._tallies:
            query = "SELECT count(*) FROM outcomes WHERE id BETWEEN ? AND ? AND status = 'pending'"
            self._tallies[job] = _Tally(job, self._file.one(query, *_span(job)))
        return self._tallies[job]

    def _progress_now(self, job: int) -> JobProgress:
        tally = self._tally_of(job)
        is_awaiting = True
        if not tally.pending and not tally.flying:
            query = (
                "SELECT min(id) FROM outcomes WHERE id BETWEEN ? AND ? AND state = 'waiting' AND is_listed"
            )
            first = self._file.one(query, tally.first_waiting, _span(job)[1])
            is_awaiting = first is not None
            tally.first_waiting = first or _span(job)[1]
        return JobProgress(tally.pending, tally.flying, is_awaiting, False)

    @contextmanager
    def _changing(self, job: int) -> Iterator[sqlite3.Connection]:
        self._tallies.pop(job, None)
        with self._file.transaction() as db:
            db.execute("UPDATE jobs SET fingerprint = '' WHERE number = ?", (job,))
            yield db

    def _put(self, job: int, after: int, rows: list[PlannedRow]) -> None:
        first, last = _span(job)
        changed = [row for row in rows if row.status]
        with self._changing(job) as db:
            db.execute("DELETE FROM places WHERE place BETWEEN ? AND ?", (first + after, last))
            places = [(place, row.id, row.number) for place, row in enumerate(rows, first + after)]
            self._file.insert("INSERT INTO places (place, id, number)", places)
            inputs = [(row.id, row.key, row.digest, row.recipient, row.message) for row in changed]
            self._file.insert("REPLACE INTO inputs (id, key, digest, recipient, message)", inputs)
            outcomes = [(row.id, row.status, row.error) for row in changed]
            self._file.insert("INSERT INTO outcomes (id, status, error)", outcomes, _OVER_THE_PAST)
            db.executemany(_RELIST, [(1, row.id, 1) for row in rows if not row.status])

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

    def _settle(self, results: Sequence[SettledRow], keys: Sequence[ReceiptKey]) -> None:
        into = "INSERT INTO outcomes (id, status, ids, error, unreported, state, refusal)"
        self._file.insert(into, results, _OVER_THE_CLAIM)
        self._file.insert("INSERT OR IGNORE INTO keys (key, id)", keys)

    def _recover(self) -> None:
        """Settle the rows that the last owner had in flight."""
        self._file.db.executescript(_AIDS)
        flying = {row for (row,) in self._file.db.execute("SELECT id FROM outcomes WHERE status = 'flying'")}
        results, keys = _read_rescued(self._file.lock.rescued())
        with self._file.transaction():
            self._settle([SettledRow(row, "unknown", "", LOST, "", "", "") for row in flying], ())
            self._settle([result for result in results if result.id in flying], keys)
            lost = [stray for row in flying for stray in self._file.db.execute(_LOST_NUMBERS, (row,))]
            self._note_strays(lost)
        self._file.lock.make_room()

    def _note_strays(self, strays: Sequence[tuple[str, str]]) -> None:
        """Each is an account and a number."""
        now = time.time()
        self._file.insert("REPLACE INTO strays (account, number, at)", [(*stray, now) for stray in strays])
        for account in {account for account, _ in strays}:
            self._file.db.execute(_TRIM_STRAYS, (account,))

    def _keep_receipts(self, receipts: Sequence[MatchedReceipt]) -> None:
        """The trigger `note_receipt` gives the rows their state."""
        into = "INSERT INTO receipts (id, part, final_state, code, fields)"
        rows: list[Sequence[object]] = []
        for one in receipts:
            if one.parts:
                # A final receipt before this one makes its count too late.
                self._file.insert(into, rows)
                rows.clear()
                query = "UPDATE outcomes SET unreported = ? WHERE id = ? AND NOT instr(unreported, '0')"
                self._file.db.execute(query, ("1" * one.parts, one.row))
            rows.append((one.row, one.part, one.state, one.code, one.fields))
        self._file.insert(into, rows)
        dates = [(one.row, one.done_at) for one in receipts if one.done_at]
        self._file.insert("REPLACE INTO verdicts (id, done_at)", dates)

    def _recall(self, commit: Commit) -> Recalled:
        now = time.time()
        asked = {"account": commit.account, "since": commit.recall_since, "oldest": now - LESSONS_LAST}
        asked["flying"] = json.dumps([*self._flying] if commit.wants_flying else [])
        ((lessons, strays, flying),) = self._file.db.execute(_RECALLED, asked).fetchall()
        return Recalled(now, lessons, json.loads(strays), json.loads(flying))

    def _commit(self, commit: Commit) -> Committed:
        for result in commit.results:
            row = result.id
            tally = self._tallies[row >> ROW_BITS]
            tally.flying -= 1
            self._flying.discard(row)
            if result.status == PENDING:
                tally.pending += 1
                tally.first_pending = min(tally.first_pending, row)
        with self._file.transaction():
            self._settle(commit.results, commit.keys)
            self._keep_receipts(commit.receipts)
            self._file.insert("INSERT INTO inbound (fields)", [*zip(commit.inbound)])
            self._note_strays([(commit.account, number) for number in commit.strays])
            recalled = None if commit.recall_since is None else self._recall(commit)
            if commit.lessons:
                self._file.insert("REPLACE INTO lessons", [(commit.account, commit.lessons, time.time())])
            candidates = []
            if commit.look_up:
                found = self._file.one(_CANDIDATES, json.dumps(commit.look_up), commit.account)
                candidates = [*map(CandidateRow._make, json.loads(found))]
            claimed = self._claim(commit) if commit.want else []
        self._commits += 1
        if commit.is_last:
            self._held.clear()
        oldest = commit.oldest or self._commits
        return Committed(claimed, candidates, self._commits, oldest, commit.rate, recalled=recalled)

    def _claim(self, commit: Commit) -> list[ClaimedRow]:
        query = "SELECT number FROM jobs WHERE account = ? AND fingerprint != '' ORDER BY number"
        jobs = [(commit.job,)] if commit.job else self._file.db.execute(query, (commit.account,)).fetchall()
        for (job,) in jobs:
            if job in self._held or not (tally := self._tally_of(job)).pending:
                continue
            span = (tally.first_pending, _span(job)[1], commit.want)
            ((ids, messages),) = self._file.db.execute(_NEXT_ROWS, span).fetchall()
            rows = [*map(make_claimed, sorted(zip(json.loads(ids), messages.split("\n"), strict=True)))]
            self._file.db.execute(
                """UPDATE outcomes SET status = 'flying', claimed_at = ?
                WHERE id BETWEEN ? AND ? AND status = 'pending'""",
                (time.time(), rows[0].id, rows[-1].id),
            )
            tally.first_pending = rows[-1].id + 1
            tally.pending -= len(rows)
            tally.flying += len(rows)
            self._flying.update(row for row, _ in rows)
            return rows
        return []
