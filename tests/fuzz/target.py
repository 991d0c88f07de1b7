"""What the fuzzer's targets share."""

import json
import logging
from collections.abc import Callable, Iterable
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

ROOT = Path(__file__).parents[2]
# Between the steps of an input that is a dialogue.
NEXT = b"\xfe\xfd"


class Target(NamedTuple):
    run: Callable[[bytes], int]
    """Returns how many things it could read, which shows that seeds get past the door. It raises a fault."""
    seeds: Callable[[], Iterable[bytes]]
    sources: tuple[str, ...]
    """Globs of the files whose literals make the fuzzer's dictionary."""
    has_compiled_code: bool = True


def choose(options, data):
    """The option that the first octet names, and the rest of the input."""
    return options[data[0] % len(options) if data else 0], data[1:]


def with_each(options, seeds):
    """The seeds, with the options dealt out among them."""
    return [bytes((place % len(options),)) + seed for place, seed in enumerate(seeds)]


def cases(pattern):
    files = sorted(ROOT.glob(f"tests/cases/{pattern}.jsonl"))
    return [json.loads(line) for file in files for line in file.read_text("utf-8").splitlines()]


class _Faults(logging.Handler):
    def __init__(self):
        super().__init__()
        self.seen = []

    def emit(self, record):
        record.getMessage()
        if record.exc_info:
            self.seen.append(record.exc_info[1])


@contextmanager
def no_logged_fault():
    """The product outlives some faults of its own by logging them. Here they count."""
    log, faults = logging.getLogger("smppstack"), _Faults()
    log.addHandler(faults)
    try:
        yield
    finally:
        log.removeHandler(faults)
    if faults.seen:
        raise faults.seen[0]
