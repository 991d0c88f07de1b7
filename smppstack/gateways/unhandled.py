"""For the commands that keep the polled rows which no handler took, and of which the vendor has no copy."""

import json
from collections.abc import Callable, Mapping
from pathlib import Path
from tempfile import NamedTemporaryFile
from typing import Any, Protocol


class FetchedRows(Protocol):
    """The polled rows that no handler has taken. `inquiries.take_charge` gives them."""

    @property
    def unhandled(self) -> list[str]:
        """It includes those that are on their way to a handler."""

    def raw_of(self, row: str) -> bytes:
        """The row as it stands in the `raw` of a receipt or an inbound message."""


class RescueFile:
    """JSON lines in a new file of the temporary directory."""

    def __init__(self, default: Callable[[Any], object] | None = None) -> None:
        self.path: Path | None = None
        self.is_whole = True
        self._default = default

    def add(self, item: Mapping[str, Any] | str) -> str:
        """A string is a row as the vendor wrote it. Returns the line, since the file may have failed."""
        told = {"type": "row", "row": item} if isinstance(item, str) else item
        line = json.dumps(told, default=self._default)
        try:
            if self.path is None:
                with NamedTemporaryFile(prefix="smppstack-unhandled-", suffix=".jsonl", delete=False) as file:
                    self.path = Path(file.name)
            with self.path.open("a", encoding="ascii") as lines:
                lines.write(line + "\n")
        except OSError:
            self.is_whole = False
        return line
