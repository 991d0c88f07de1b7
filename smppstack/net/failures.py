"""Logging the failures of users' functions, so that none is hidden and none floods the log."""

import logging
from collections.abc import Callable
from time import monotonic
from traceback import walk_tb
from typing import Final, NamedTuple

import anyio

PERIOD: Final = 60.0
MAX_KINDS: Final = 20
# Failures of one kind often differ only in an id, and must not crowd out another kind.
MAX_WORDINGS: Final = 5


def is_made_of(error: BaseException, kinds: tuple[type[BaseException], ...]) -> bool:
    """`SystemExit` and `KeyboardInterrupt` are meant to end the program, even from within a group."""
    if isinstance(error, BaseExceptionGroup):
        return all(is_made_of(one, kinds) for one in error.exceptions)
    return isinstance(error, kinds)


def is_cancellation(error: BaseException) -> bool:
    """Also a group of them and of ordinary errors, as a task group raises."""
    cancellation = anyio.get_cancelled_exc_class()
    if isinstance(error, BaseExceptionGroup):
        return is_made_of(error, (Exception, cancellation))
    return isinstance(error, cancellation)


class _Kind(NamedTuple):
    """Failures of one kind have the same type, and were raised through the same lines."""

    what: str
    error: type[BaseException]
    lines: tuple[tuple[str, int], ...]


class FailureLog:
    """Logs each distinct failure as an error with its traceback, once a minute, and counts the repeats."""

    def __init__(self, log: logging.Logger, clock: Callable[[], float] = monotonic) -> None:
        self._log = log
        self._clock = clock
        self._period_ends = clock()
        self._logged: dict[_Kind, set[int]] = {}
        self._unlogged = 0

    def record(self, what: str, error: BaseException) -> None:
        """`what` says who raised and what follows from that. It must not vary from call to call."""
        if (now := self._clock()) >= self._period_ends:
            self._period_ends = now + PERIOD
            self._logged.clear()
        if self._is_new(what, error):
            skipped = f" ({self._unlogged:,} more failures were not logged)" if self._unlogged else ""
            self._unlogged = 0
            self._log.error("%s%s", what, skipped, exc_info=error)
        else:
            self._unlogged += 1

    def _is_new(self, what: str, error: BaseException) -> bool:
        lines = tuple((frame.f_code.co_filename, line) for frame, line in walk_tb(error.__traceback__))
        kind = _Kind(what, type(error), lines)
        if kind not in self._logged and len(self._logged) >= MAX_KINDS:
            return False
        wordings = self._logged.setdefault(kind, set())
        wording = _wording(error)
        if wording in wordings or len(wordings) >= MAX_WORDINGS:
            return False
        wordings.add(wording)
        return True


def _wording(error: BaseException) -> int:
    try:
        members = error.exceptions if isinstance(error, BaseExceptionGroup) else ()
        return hash((type(error), str(error), *map(_wording, members)))
    except Exception:
        return 0
