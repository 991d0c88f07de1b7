"""A job's results as a CSV file."""

import csv
import io
import re
from collections.abc import AsyncIterator
from typing import Final

import anyio

from smppstack.batch.errors import StoreError
from smppstack.batch.stores import Place
from smppstack.batch.summary import RowResult

COLUMNS: Final = ("row", "to", "ref", "outcome", "ids", "state", "error", "receipt_error")
# A spreadsheet that expects another separator begins a cell after each of these, whatever the quoting.
_FORMULA: Final = re.compile(r"""(?:^|(?<=[;\t\r\n]))(?=[ "]*[=+\-@＝＋－＠])|^(?=[\t\r])""")
_PHONE: Final = re.compile(r"\+[0-9]+")
_BUFFER: Final = 1 << 16


def _inert(text: str | None) -> str:
    return _FORMULA.sub("'", text) if text and not _PHONE.fullmatch(text) else text or ""


async def write_csv(rows: AsyncIterator[RowResult], path: Place) -> None:
    buffer = io.StringIO()
    writer = csv.writer(buffer)
    writer.writerow(COLUMNS)
    try:
        async with await anyio.open_file(path, "w", encoding="utf-8", errors="replace", newline="") as file:
            async for row in rows:
                cells = (
                    row.to,
                    row.ref,
                    row.outcome,
                    " ".join(row.ids),
                    row.state,
                    row.error,
                    row.receipt_error,
                )
                writer.writerow((row.row, *map(_inert, cells)))
                if buffer.tell() > _BUFFER:
                    await file.write(buffer.getvalue())
                    buffer.seek(0)
                    buffer.truncate()
            await file.write(buffer.getvalue())
    except OSError as error:
        raise StoreError(
            f"cannot write {path}: {error.strerror}; `smppstack status --out FILE` writes the results again"
        ) from None
