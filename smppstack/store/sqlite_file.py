"""The file of a SQLite store: opening it safely, and running statements on it in its own thread."""

import sqlite3
from collections.abc import AsyncGenerator, Callable, Iterator, Sequence
from contextlib import closing, contextmanager
from itertools import chain
from pathlib import Path
from typing import Any, Final, TypeVar

import anyio

from smppstack.store.background import OwnThread
from smppstack.store.base import CHUNK, FORMAT, Access, wrong_format
from smppstack.store.errors import StoreError
from smppstack.store.lock import Lock
from smppstack.store.wal import Wal

T = TypeVar("T")

_APPLICATION: Final = int.from_bytes(b"smpp")
_OLDEST_SQLITE: Final = (3, 33)
_MAX_VALUES: Final = 256


class SqliteFile:
    """A connection with its lock, its `-wal` file and its thread. The plain methods are for that thread."""

    def __init__(self, path: Path, access: Access) -> None:
        self.name = str(path)
        self.lock = Lock(path)
        self._path = path
        self._access = access
        self._wal = Wal(path)
        self._connection: sqlite3.Connection | None = None
        self._is_marked = False

    async def open(self) -> None:
        """Unless it is only to be read, this makes us its owner."""
        self._thread = OwnThread()
        await self.call(self._open)

    async def close(self) -> None:
        await self._thread.close(self._close)

    async def call(self, function: Callable[..., T], *arguments: object) -> T:
        try:
            return await self._thread.call(function, *arguments)
        except anyio.ClosedResourceError:
            raise StoreError(f"{self.name} is closed; use it inside its `async with` block") from None
        except (sqlite3.Error, OSError) as error:
            cause = getattr(error, "strerror", None) or error
            raise StoreError(
                f"{self.name}: {cause}; check its folder and the free disk space, then run it again"
            ) from error

    async def select(self, query: str, *values: object) -> list[tuple[Any, ...]]:
        return await self.call(lambda: self.db.execute(query, values).fetchall())

    async def pages(
        self, record: Callable[..., T], query: str, first: int, last: int
    ) -> AsyncGenerator[list[T], None]:
        """The query's first column is its position, and the others make a `record`."""
        while page := await self.select(f"{query} LIMIT {CHUNK}", first, last):
            first = page[-1][0] + 1
            yield [record(*row[1:]) for row in page]

    @property
    def db(self) -> sqlite3.Connection:
        assert self._connection is not None
        return self._connection

    def one(self, query: str, *values: object) -> Any:
        return self.db.execute(query, values).fetchall()[0][0]

    @contextmanager
    def transaction(self) -> Iterator[sqlite3.Connection]:
        # Beforehand, so that its failure cannot hide a commit that was made.
        self._wal.keep_short(self.db)
        with self.db as db:
            db.execute("BEGIN")
            yield db

    def insert(self, into: str, rows: Sequence[Sequence[object]], or_else: str = "") -> None:
        for at in range(0, len(rows), _MAX_VALUES):
            some = rows[at : at + _MAX_VALUES]
            marks = f",({','.join('?' * len(some[0]))})" * len(some)
            self.db.execute(f"{into} VALUES {marks[1:]} {or_else}", [*chain.from_iterable(some)])

    def _open(self) -> None:
        if sqlite3.sqlite_version_info < _OLDEST_SQLITE:
            raise StoreError(f"a store needs SQLite 3.33, and this Python has {sqlite3.sqlite_version}")
        missing = StoreError(f"{self.name}: there is no such store; `smppstack batch` makes one")
        in_use = StoreError(
            f"{self.name} is in use by another process; wait for it, or share the job in a redis:// store"
        )
        # An owner's checkpoint between our looks at the two files would seem a fault.
        if self._wal.fault():
            if self.lock.has_owner():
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
        if not self.lock.take():
            raise in_use
        db.executescript("PRAGMA synchronous = FULL; PRAGMA fullfsync = ON")
        if self._is_empty():
            schema = Path(__file__).with_name("schema.sql").read_text("utf-8")
            marks = f"PRAGMA application_id = {_APPLICATION}; PRAGMA user_version = {FORMAT}"
            db.executescript(f"BEGIN; {schema} {marks}; COMMIT")
        if not self._wal.begin(db):
            raise StoreError(f"{self.name} is held by another program that reads it; end that, and try again")
        self._is_marked = True

    def _is_empty(self) -> bool:
        """Raises unless the file is that, or a store that we can read."""
        try:
            if not self.one("SELECT count(*) FROM sqlite_master"):
                return True
            is_ours = self.one("PRAGMA application_id") == _APPLICATION
        except sqlite3.DatabaseError as error:
            if error.sqlite_errorcode != sqlite3.SQLITE_NOTADB:
                raise
            is_ours = False
        if not is_ours:
            raise StoreError(f"{self.name} is not a store of smppstack; name another file")
        if (found := self.one("PRAGMA user_version")) != FORMAT:
            raise wrong_format(self.name, found)
        return False

    def _close(self) -> None:
        with closing(self.lock):
            if self._connection is not None:
                with closing(self._connection):
                    if self._is_marked:
                        self._wal.end(self._connection)
