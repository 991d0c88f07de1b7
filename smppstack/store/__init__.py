"""Where jobs are kept."""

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
