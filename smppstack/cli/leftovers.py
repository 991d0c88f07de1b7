"""Deliveries that a command has fetched and cannot put out, where the vendor keeps no copy."""

import sys
from contextlib import suppress
from functools import cached_property
from typing import TYPE_CHECKING, Any

from smppstack import Inbound, Receipt
from smppstack.cli.common import model_fields, note, plain

if TYPE_CHECKING:
    from smppstack.gateways.unhandled import RescueFile


def fields_of(item: Receipt | Inbound) -> dict[str, Any]:
    return {"type": "receipt" if isinstance(item, Receipt) else "inbound", **model_fields(item)}


class Leftovers:
    """Writes each to a file and to stderr, since either may have failed along with stdout."""

    def __init__(self) -> None:
        self.count = 0

    def add(self, item: Receipt | Inbound | str) -> None:
        """A string is a row as the vendor wrote it."""
        line = self._file.add(item if isinstance(item, str) else fields_of(item))
        self.count += 1
        with suppress(OSError):
            print(line, file=sys.stderr, flush=True)

    def report(self) -> None:
        if self.count:
            place = f"above, and in {self._file.path}" if self._file.is_whole else "above"
            with suppress(OSError):
                note(f"The gateway has no copy of {self.count:,} deliveries that it gave. They are {place}.")

    @cached_property
    def _file(self) -> "RescueFile":
        # It needs the extra `gateways`.
        from smppstack.gateways.unhandled import RescueFile

        return RescueFile(plain)
