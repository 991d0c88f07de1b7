"""Opening a list. Its form is told from its content, since extensions lie."""

import os
import re
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from dataclasses import dataclass, field
from itertools import chain, islice
from tempfile import TemporaryFile
from typing import IO, BinaryIO, Final
from zipfile import BadZipFile, ZipFile

from smppstack.batch.lists.decoding import Decoder
from smppstack.batch.lists.delimited import Delimited
from smppstack.batch.lists.json_lines import COMMENTS, Entry, entries
from smppstack.batch.lists.ods import ods_sheets
from smppstack.batch.lists.row import InputError
from smppstack.batch.lists.stopping import blocks_of, open_without_waiting
from smppstack.batch.lists.workbook import DAMAGED, Sheet, allowance, check_expansion
from smppstack.batch.lists.xls import xls_sheets
from smppstack.batch.lists.xlsx import Xlsx

Source = str | os.PathLike[str] | BinaryIO

_ZIP: Final = b"PK\x03\x04"
_OLE: Final = b"\xd0\xcf\x11\xe0"
_SAVE_AS: Final = "open it in a spreadsheet and save it as xlsx or CSV"
_FOREIGN: Final = {
    b"\x1f\x8b": "it is compressed with gzip; unpack it, or pipe it in from zcat",
    b"%PDF-": "it is a PDF; export the list as xlsx or CSV",
    b"{\\rtf": "it is rich text (RTF); save it as plain text",
}


@dataclass(slots=True)
class Content:
    """A list is either JSON `entries`, or `sheets`, of which CSV has one. Text has a `decoder`."""

    sheets: list[Sheet] = field(default_factory=list)
    entries: Iterator[Entry] | None = None
    decoder: Decoder | None = None


def name_of(source: Source) -> str:
    name = os.fspath(source) if isinstance(source, str | os.PathLike) else getattr(source, "name", None)
    return "stdin" if name == "-" else name if isinstance(name, str) else "the input"


def open_content(
    source: Source,
    stack: ExitStack,
    is_heading: Callable[[list[str]], bool],
    codec: str | None,
    region: str | None,
) -> Content:
    """`stack` closes what is opened here. A stream that was given stays open."""
    file: IO[bytes]
    if not isinstance(source, str | os.PathLike):
        file = source
    elif os.fspath(source) == "-":
        file = sys.stdin.buffer
    else:
        file = stack.enter_context(open(source, "rb", opener=open_without_waiting))  # noqa: SIM115
    blocks = blocks_of(file)
    head = b""
    while len(head) < 16 and (block := next(blocks, b"")):
        if not isinstance(block, bytes):
            raise InputError("the stream gives text; open it in binary mode")
        head += block
    if head.startswith((_ZIP, _OLE)):
        if not file.seekable():
            file = stack.enter_context(TemporaryFile())  # noqa: SIM115
            for block in chain([head], blocks):
                file.write(block)
        return Content(_workbook(file, head, stack))
    for mark, cause in _FOREIGN.items():
        if head.startswith(mark):
            raise InputError(cause)
    return _text(Decoder(head, blocks, codec, region), is_heading)


def _text(decoder: Decoder, is_heading: Callable[[list[str]], bool]) -> Content:
    lines: Iterator[str] = decoder.lines()
    seen = []
    for line in islice(lines, 100):
        seen.append(line)
        if line.strip() and not line.lstrip().startswith(COMMENTS):
            break
    first = seen[-1].strip() if seen else ""
    lines = chain(seen, lines)
    if first == "{" or re.match(r'\[\s*(?:[{"]|$)', first):
        raise InputError(
            "it is one JSON document; write one object a line, as `jq -c '.[]'` does for an array"
        )
    if re.match(r"<(?:\?xml|!doctype|html|table|meta)|MIME-Version:", first, re.IGNORECASE):
        raise InputError(f"it is HTML or XML; {_SAVE_AS}")
    if first.startswith("{"):
        return Content(entries=entries(lines), decoder=decoder)
    return Content([Sheet("", False, Delimited(lines, is_heading).records)], decoder=decoder)


def _workbook(file: IO[bytes], head: bytes, stack: ExitStack) -> list[Sheet]:
    if head.startswith(_ZIP):
        try:
            archive = stack.enter_context(ZipFile(file))
        except (BadZipFile, ValueError, NotImplementedError) as error:
            raise InputError(DAMAGED) from error
        size = file.seek(0, os.SEEK_END)
        check_expansion(archive, size)
        parts = set(archive.namelist())
        if "content.xml" in parts:
            return ods_sheets(archive, allowance(size), stack)
        if not any(part.startswith("xl/") for part in parts):
            raise InputError(f"it is a zip file but no workbook; unpack it, or {_SAVE_AS}")
        if "xl/workbook.bin" not in parts:
            return Xlsx(archive, stack.enter_context(TemporaryFile())).sheets
    return xls_sheets(file, stack.enter_context(TemporaryFile()))
