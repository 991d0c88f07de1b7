"""Excel's binary workbooks, xls and xlsb, through calamine. It loads a sheet whole, and without formats.

A corrupt file can make calamine abort or take all memory, so it runs in a process of its own.
"""

import os
import pickle
import subprocess
import sys
from contextlib import suppress
from datetime import datetime, time, timedelta
from functools import partial
from pathlib import Path
from shutil import copyfileobj
from tempfile import TemporaryFile
from time import monotonic
from typing import IO, Final

from smppstack.batch.lists.cells import MAX_ROW, TOO_LONG, Record, Records, Special
from smppstack.batch.lists.number_format import shown
from smppstack.batch.lists.row import InputError
from smppstack.batch.lists.stopping import LOOK_EVERY, check_stopped
from smppstack.batch.lists.workbook import MAX_SHEETS, TOO_MANY_SHEETS, Sheet

# What the process may take: this much, and as much again for each 10 MB of the file.
MEMORY: Final = 1 << 30
SECONDS: Final = 60
_SCALE: Final = 10_000_000
_UNREADABLE: Final = "it is no workbook, or is too large or damaged or has a password; save it as xlsx or CSV"
_FORMATTED: Final = (
    "may be a percentage, a price or a duration, which this kind of file hides; save it as xlsx"
)


def xls_sheets(file: IO[bytes], scratch: IO[bytes]) -> list[Sheet]:
    """`scratch` takes the sheets, until they are asked for."""
    _convert(file, scratch)
    scratch.seek(0)
    sheets: list[Sheet] = []
    while (head := pickle.load(scratch)) is not None:
        if len(sheets) == MAX_SHEETS:
            raise InputError(TOO_MANY_SHEETS)
        name, is_hidden, size = head
        sheets.append(Sheet(name, is_hidden, partial(_records, scratch, scratch.tell())))
        scratch.seek(size, os.SEEK_CUR)
    return sheets


def _convert(file: IO[bytes], scratch: IO[bytes]) -> None:
    # There, `sys.executable` is the application itself, which would start anew.
    if getattr(sys, "frozen", False) or not sys.executable:
        raise InputError("xls and xlsb need a Python interpreter, and there is none; save it as xlsx or CSV")
    with TemporaryFile() as copy:
        file.seek(0)
        copyfileobj(file, copy)
        scale = 1 + copy.tell() / _SCALE
        copy.seek(0)
        script = Path(__file__).with_name("xls_process.py")
        # -P keeps the script's folder off the path, where `numbers` would hide the standard library's.
        command = [sys.executable, "-P", str(script), str(int(MEMORY * scale)), *map(str, sys.path)]
        give_up = monotonic() + SECONDS * scale
        with subprocess.Popen(command, stdin=copy, stdout=scratch, stderr=subprocess.DEVNULL) as process:
            try:
                while process.returncode is None and monotonic() < give_up:
                    check_stopped()
                    with suppress(subprocess.TimeoutExpired):
                        process.wait(LOOK_EVERY)
            finally:
                process.kill()
        if process.returncode:
            raise InputError(_UNREADABLE)


def _records(scratch: IO[bytes], start: int) -> Records:
    scratch.seek(start)
    rows: list[list[object]] = pickle.load(scratch)
    # Among fractions, a 1 may be 100%.
    fractional = {at for row in rows for at, value in enumerate(row) if type(value) is float and value % 1}
    for number, row in enumerate(rows, 1):
        cells = [_cell(value, at in fractional) for at, value in enumerate(row)]
        yield Record(number, cells, TOO_LONG if sum(map(len, cells)) > MAX_ROW else None)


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
