"""Excel's binary workbooks, xls and xlsb, through calamine. It loads a sheet whole, and without formats."""

from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime, time, timedelta
from functools import partial
from typing import IO, Final

from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from smppstack.batch.input.cells import MAX_ROW, TOO_LONG, Records, Special
from smppstack.batch.input.number_format import shown
from smppstack.batch.input.row import InputError
from smppstack.batch.input.workbook import Sheet

_FORMATTED: Final = (
    "may be a percentage, a price or a duration, which this kind of file hides; save it as xlsx"
)


@contextmanager
def _explained() -> Iterator[None]:
    try:
        yield
    except BaseException as error:
        # A panic in Rust arrives as a BaseException whose class cannot be imported.
        if not isinstance(error, CalamineError) and type(error).__name__ != "PanicException":
            raise
        raise InputError(
            "it is no workbook, or is damaged or has a password; save it as xlsx or CSV"
        ) from error


def xls_sheets(file: IO[bytes]) -> list[Sheet]:
    file.seek(0)
    with _explained():
        book = CalamineWorkbook.from_filelike(file)
    return [
        Sheet(sheet.name, sheet.visible != SheetVisibleEnum.Visible, partial(_records, book, sheet.name))
        for sheet in book.sheets_metadata
        if sheet.typ == SheetTypeEnum.WorkSheet
    ]


def _records(book: CalamineWorkbook, name: str) -> Records:
    with _explained():
        rows = book.get_sheet_by_name(name).to_python(skip_empty_area=False)
    # Among fractions, a 1 may be 100%.
    fractional = {at for row in rows for at, value in enumerate(row) if type(value) is float and value % 1}
    for number, row in enumerate(rows, 1):
        cells = [_cell(value, at in fractional) for at, value in enumerate(row)]
        yield number, cells, TOO_LONG if sum(map(len, cells)) > MAX_ROW else None


def _cell(value: object, is_among_fractions: bool) -> str:
    if isinstance(value, str):
        return value.replace("\r\n", "\n")
    if isinstance(value, bool):
        return str(value).upper()
    if isinstance(value, int | float):
        cell = shown(repr(value))
        return Special(cell, None, _FORMATTED) if is_among_fractions else cell
    if isinstance(value, timedelta):
        return Special(str(value), None, _FORMATTED)
    if isinstance(value, datetime | time):
        return value.isoformat(timespec="seconds").replace("T", " ").removesuffix(":00")
    return str(value)
