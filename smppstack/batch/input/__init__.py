"""Lists of recipients, as people save them."""

import csv
import io
import os
import sys
from collections.abc import Iterator
from typing import BinaryIO

from smppstack.batch.input.row import InputError, Row

__all__ = ["InputError", "Row", "read_rows"]


def read_rows(
    source: str | os.PathLike[str] | BinaryIO,
    *,
    text: str | None = None,
    sender: str | None = None,
    country: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    suppress: str | os.PathLike[str] | BinaryIO | None = None,
) -> Iterator[Row]:
    """The rows of a plain CSV file; `-` is stdin."""
    if isinstance(source, str | os.PathLike):
        try:
            source = sys.stdin.buffer if source == "-" else open(source, "rb")  # noqa: SIM115
        except OSError as error:
            raise InputError(f"{source}: {error.strerror}") from None
    with io.TextIOWrapper(source, encoding or "utf-8-sig", newline="") as lines:
        reader = csv.DictReader(lines)
        if not {"to", *(() if text else ("text",))} <= set(reader.fieldnames or ()):
            raise InputError("the first row must name the columns `to` and `text`")
        for cells in reader:
            to = cells["to"]
            yield Row(
                reader.line_num,
                to,
                text.format_map(cells) if text else cells["text"],
                cells.get("from") or sender,
                cells.get("ref") or None,
                {name[6:]: cell for name, cell in cells.items() if name.startswith("extra.") and cell} or None,
                None if to.lstrip("+").isdigit() else f"to: {to!r} is not a phone number",
            )
