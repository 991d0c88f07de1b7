"""A job's results as a CSV file."""

import csv
import io
import re
from collections.abc import AsyncGenerator
from contextlib import ExitStack, aclosing
from typing import Final, TextIO

from smppstack.batch.summary import RowResult
from smppstack.store import Place
from smppstack.store.background import STUCK_FILE, OwnThread
from smppstack.store.errors import StoreError

COLUMNS: Final = ("row", "to", "ref", "outcome", "ids", "state", "error", "receipt_error")
# A spreadsheet that expects another separator begins a cell after each of these, whatever the quoting.
_FORMULA: Final = re.compile(r"""(?:^|(?<=[;\t\r\n]))(?=[ "]*[=+\-@＝＋－＠])|^(?=[\t\r])""")
_PHONE: Final = re.compile(r"\+[0-9]+")
_BUFFER: Final = 1 << 16


def _inert(text: str | None) -> str:
    return _FORMULA.sub("'", text) if text and not _PHONE.fullmatch(text) else text or ""


async def write_csv(rows: AsyncGenerator[RowResult, None], path: Place) -> None:
    buffer = io.StringIO()
    writer = csv.writer(buffer)
    writer.writerow(COLUMNS)
    thread, opened = OwnThread(), ExitStack()

    def create() -> TextIO:
        return opened.enter_context(open(path, "w", encoding="utf-8", errors="replace", newline=""))

    try:
        file = await thread.call(create)
        async with aclosing(rows):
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
                    await thread.call(file.write, buffer.getvalue())
                    buffer.seek(0)
                    buffer.truncate()
        await thread.call(file.write, buffer.getvalue())
        await thread.call(opened.close)
    except OSError as error:
        raise StoreError(
            f"cannot write {path}: {error.strerror}; `smppstack status --out FILE` writes the results again"
        ) from None
    finally:
        await thread.close(opened.close, STUCK_FILE)
