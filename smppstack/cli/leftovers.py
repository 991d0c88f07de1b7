"""Deliveries that a command has fetched and cannot put out, where the vendor keeps no copy."""

import json
import sys
from contextlib import suppress
from pathlib import Path
from tempfile import NamedTemporaryFile
from typing import Any

from smppstack import Inbound, Receipt
from smppstack.cli.common import model_fields, note, plain


def fields_of(item: Receipt | Inbound) -> dict[str, Any]:
    return {"type": "receipt" if isinstance(item, Receipt) else "inbound", **model_fields(item)}


class Leftovers:
    """Writes each to a file and to stderr, since either may have failed along with stdout."""

    def __init__(self) -> None:
        self.count = 0
        self._path: Path | None = None
        self._is_file_whole = True

    def add(self, item: Receipt | Inbound | str) -> None:
        """A string is a row as the vendor wrote it."""
        told = {"type": "row", "row": item} if isinstance(item, str) else fields_of(item)
        line = json.dumps(told, default=plain)
        self.count += 1
        try:
            self._append(line)
        except OSError:
            self._is_file_whole = False
        with suppress(OSError):
            print(line, file=sys.stderr, flush=True)

    def report(self) -> None:
        if self.count:
            place = f"above, and in {self._path}" if self._is_file_whole else "above"
            with suppress(OSError):
                note(f"The gateway has no copy of {self.count:,} deliveries that it gave. They are {place}.")

    def _append(self, line: str) -> None:
        if self._path is None:
            with NamedTemporaryFile(prefix="smppstack-unhandled-", suffix=".jsonl", delete=False) as file:
                self._path = Path(file.name)
        with self._path.open("a", encoding="ascii") as lines:
            lines.write(line + "\n")
