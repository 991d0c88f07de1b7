"""What a cancelled call must not leave behind."""

import gc
import logging
import os
import sys
import threading
import time
import traceback
import warnings
from contextlib import contextmanager, suppress
from pathlib import Path

import smppstack

# Where a thread of anyio's, trio's or asyncio's pool waits for work.
_POOLS = ("anyio/_backends/_asyncio.py", "trio/_core/_thread_cache.py", "concurrent/futures/thread.py")
_OURS = Path(smppstack.__file__).parent.as_posix()
_TIME_TO_PARK = 5.0


def _files(frame):
    """Those on a thread's stack, outermost first."""
    names = [one.f_code.co_filename.replace(os.sep, "/") for one, _ in traceback.walk_stack(frame)]
    return [name for name in reversed(names) if not name.endswith(("/threading.py", "/queue.py"))]


def busy_threads(known=()):
    """Where each thread is that is not `known`, and not idle in a pool.

    A pooled thread that runs nothing of ours gets time to become idle: it may be handing in a result,
    or looking up a name, which nobody can interrupt.
    """
    give_up = time.monotonic() + _TIME_TO_PARK
    while True:
        busy, may_park = {}, False
        for ident, frame in sys._current_frames().items():
            if ident == threading.get_ident() or ident in known:
                continue
            files = _files(frame)
            if not files or not all(name.endswith(_POOLS) for name in files):
                busy[ident] = repr(frame)
                is_pooled = not files or files[0].endswith(_POOLS)
                may_park |= is_pooled and not any(name.startswith(_OURS) for name in files)
        if not may_park or time.monotonic() > give_up:
            return busy
        time.sleep(0.0005)


def threads_at_work():
    """What other tests and the peers have running."""
    stacks = {ident: _files(frame) for ident, frame in sys._current_frames().items()}
    return {
        ident
        for ident, files in stacks.items()
        if not files or not all(name.endswith(_POOLS) for name in files)
    }


def _handles():
    """Open sockets, pipes and files."""
    found = set()
    for number in os.listdir("/dev/fd"):
        with suppress(OSError):
            status = os.fstat(int(number))
            found.add((int(number), status.st_ino))
    return found


def _children():
    """Also those that have ended, and that nobody has waited for. Only Linux tells."""
    found = set()
    for listing in Path("/proc/self/task").glob("*/children"):
        with suppress(OSError):
            found.update(listing.read_text().split())
    return found


class _Crashes(logging.Handler):
    def __init__(self):
        super().__init__(logging.WARNING)
        self.seen = []

    def emit(self, record):
        if record.levelno >= logging.ERROR or record.exc_info:
            self.seen.append(self.format(record))


@contextmanager
def nothing_left():
    """What only the garbage collector closes counts as left."""
    # With the collector off, all that a trial makes is in the youngest generation, which is quick to search.
    gc.collect(0)
    threads, handles, children = threads_at_work(), _handles(), _children()
    crashes, hook = _Crashes(), sys.unraisablehook
    logging.root.addHandler(crashes)
    sys.unraisablehook = lambda raised: crashes.seen.append(f"{raised.exc_value!r} in {raised.object!r}")
    gc.disable()
    try:
        with warnings.catch_warnings(record=True) as warned:
            warnings.simplefilter("always")
            # coredis drops these queues in memory when a connection does not come about.
            warnings.filterwarnings("ignore", "Unclosed <MemoryObject")
            try:
                yield
                left = {
                    "threads": busy_threads(threads),
                    "sockets or files": _handles() - handles,
                    "child processes": _children() - children,
                }
            finally:
                gc.collect(0)
    finally:
        gc.enable()
        sys.unraisablehook = hook
        logging.root.removeHandler(crashes)
    left |= {"crashes": crashes.seen, "warnings": [str(one.message) for one in warned]}
    left = {kind: found for kind, found in left.items() if found}
    assert not left, f"left behind: {left}"
