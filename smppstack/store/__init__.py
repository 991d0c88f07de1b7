"""Durable rows, and the worker that sends them. It knows nothing of lists; batch/ is built on it.

base.py says what a store must do, and records.py with what. sqlite.py does it for one process, and
redis.py with redis.lua for many. The `Worker` (worker.py) stands between a store and a client: its
`DeliveryRecorder` (recorder.py) takes receipts and inbound messages, its `Matcher` (matching.py) finds a
receipt's row by the engine's rules, and its `SharedPacer` (shared_pacer.py) keeps a shared rate.

    pending --claimed--> flying --result--> accepted, partial, refused, not_sent or unknown
                           |--given back unwritten--> pending
                           `--its process died--> unknown

- A row is stored as `flying` before it is written to the SMSC. So a crash leaves it `unknown`, and only
  the user makes it `pending` again.
- A receipt or an inbound message is acknowledged only once it is stored.
- A receipt goes to its own row or to none, whichever process it reaches.
- Every release opens the stores of the earlier ones: tests/store/format_1/.
"""

import os
import re
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from pathlib import Path
from typing import Final

from smppstack.errors import ConfigError
from smppstack.model.secret import Concealed
from smppstack.store.background import OwnThread
from smppstack.store.base import Access, Store
from smppstack.store.sqlite import SqliteStore

Place = str | os.PathLike[str]

_HOST_AND_PORT: Final = re.compile(r"(?:[^/\\]*@)?[\w.-]{2,}:\d{2,5}(?:/\d+)?")


@asynccontextmanager
async def open_store(place: Place, access: Access) -> AsyncIterator[Store]:
    """The store at a path or a URL, open inside the block."""
    # Importing the Redis client would hold up the event loop.
    thread = OwnThread()
    try:
        with Concealed():
            store = await thread.call(_store_at, os.fspath(place), access)
    finally:
        # It may hold a password, and this frame lasts as long as the store is open.
        del place
        await thread.close()
    try:
        await store.open()
        yield store
    finally:
        await store.close()


def _store_at(place: str, access: Access) -> Store:
    scheme = place.strip().partition(":")[0].lower()
    if scheme in ("redis", "rediss") and ":" in place:
        try:
            from smppstack.store.redis import RedisStore
        except ImportError:
            raise ConfigError("a Redis store needs an extra: pip install 'smppstack[redis]'") from None
        return RedisStore(place.strip(), access)
    if "://" in place or not place:
        raise ConfigError("store: give the path of a file, or redis://[USER:PASSWORD@]HOST[:PORT][/DB]")
    # As a new file it would be a job of this machine alone, and each machine would text everyone.
    if _HOST_AND_PORT.fullmatch(place) and not os.path.exists(place):
        raise ConfigError("store: this looks like a host and a port; for Redis, put redis:// before it")
    return SqliteStore(Path(place), access)
