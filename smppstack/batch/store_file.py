"""The store that lies beside a list."""

import os
from contextlib import suppress
from pathlib import Path
from typing import Final

from smppstack.store import Place

SUFFIX: Final = ".smppstack"
_SQLITE: Final = b"SQLite format 3\0"


def beside(source: Place) -> Path:
    """The store that an input file has unless it is given another."""
    return Path(os.path.realpath(source) + SUFFIX)


def is_store(name: str) -> bool:
    """For someone who may name either a store or an input file."""
    with suppress(OSError), open(name, "rb") as file:
        return file.read(len(_SQLITE)) == _SQLITE
    return "://" in name or name.endswith(SUFFIX)
