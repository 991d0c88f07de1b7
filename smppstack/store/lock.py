"""The file beside a SQLite store that says who owns it, and holds room for the owner's last results."""

import os
import sys
import time
from contextlib import suppress
from pathlib import Path
from typing import Final

_ROOM: Final = 256 * 1024
# A reader that asks whether there is an owner takes the lock for an instant.
_TRIES: Final = 10

if sys.platform == "win32":
    import msvcrt

    def _lock(handle: int) -> None:
        msvcrt.locking(handle, msvcrt.LK_NBLCK, 1)

else:
    import fcntl

    def _lock(handle: int) -> None:
        fcntl.flock(handle, fcntl.LOCK_EX | fcntl.LOCK_NB)


class Lock:
    """The system lets go of it when its process ends, however that happens."""

    def __init__(self, store: Path) -> None:
        self._path = f"{os.path.realpath(store)}-lock"
        self._handle: int | None = None
        self._is_spare = False

    def take(self) -> bool:
        handle = os.open(self._path, os.O_RDWR | os.O_CREAT | getattr(os, "O_BINARY", 0), 0o666)
        for _ in range(_TRIES):
            with suppress(BlockingIOError, PermissionError):
                _lock(handle)
                self._handle = handle
                return True
            time.sleep(0.02)
        os.close(handle)
        return False

    def has_owner(self) -> bool:
        if self._handle is not None:
            return True
        try:
            with open(self._path, "rb") as file:
                _lock(file.fileno())
        except OSError as error:
            return not isinstance(error, FileNotFoundError)
        return False

    def rescued(self) -> bytes:
        """What the last owner left, if anything."""
        assert self._handle is not None
        data = os.read(self._handle, os.fstat(self._handle).st_size)
        return data.partition(b"\0")[0]

    def make_room(self) -> None:
        """Blocks that are written now can be written again when the disk is full."""
        self._write(bytes(_ROOM))
        self._is_spare = True

    def rescue(self, text: bytes) -> None:
        self._is_spare = False
        self._write(text + b"\0")

    def close(self) -> None:
        if self._handle is not None:
            if self._is_spare:
                with suppress(OSError):
                    os.ftruncate(self._handle, 0)
            os.close(self._handle)
            self._handle = None

    def _write(self, data: bytes) -> None:
        assert self._handle is not None
        os.lseek(self._handle, 0, os.SEEK_SET)
        while data:
            data = data[os.write(self._handle, data) :]
        os.fsync(self._handle)
