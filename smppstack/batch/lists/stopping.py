"""Ending the reading of a list from another thread."""

import io
import os
import select
import stat
import sys
from collections.abc import Iterator
from contextvars import ContextVar
from threading import Event
from typing import IO, Final

STOP: Final[ContextVar[Event | None]] = ContextVar("smppstack_stop_reading", default=None)
"""A thread that reads a list puts here the event that is to stop it."""
LOOK_EVERY: Final = 0.05
_BLOCK: Final = 1 << 16


class Stopped(Exception):
    """Nobody waits for the list any more."""


def check_stopped() -> None:
    if (stop := STOP.get()) is not None and stop.is_set():
        raise Stopped


def open_without_waiting(path: str | os.PathLike[str], flags: int) -> int:
    """An opener. Opening a named pipe waits for its writer; on Linux, `blocks_of` can do that instead."""
    if sys.platform != "linux":
        return os.open(path, flags)
    handle = os.open(path, flags | os.O_NONBLOCK * stat.S_ISFIFO(os.stat(path).st_mode))
    os.set_blocking(handle, True)
    return handle


def blocks_of(file: IO[bytes]) -> Iterator[bytes]:
    # read1 gives what a pipe has so far, where read would wait for a full block.
    read = getattr(file, "read1", file.read)
    while True:
        check_stopped()
        _wait_for_pipe(file)
        if (block := read(_BLOCK)) == b"":
            return
        yield block


def _wait_for_pipe(file: IO[bytes]) -> None:
    """A read that waits for a silent writer could not be stopped."""
    is_plain = isinstance(getattr(file, "raw", file), io.FileIO)
    if sys.platform != "win32" and is_plain and stat.S_ISFIFO(os.fstat(file.fileno()).st_mode):
        pipe = select.poll()
        pipe.register(file, select.POLLIN)
        while not pipe.poll(LOOK_EVERY * 1000):
            check_stopped()
