"""OpenDocument spreadsheets, streamed. Each cell comes with the text that it shows."""

from functools import partial
from zipfile import ZipFile

from smppstack.batch.input.cells import MAX_ROW, TOO_LONG, Record, Records, Special
from smppstack.batch.input.number_format import shown
from smppstack.batch.input.row import InputError
from smppstack.batch.input.workbook import DAMAGED, HIDDEN_ROW, MAX_COLUMNS, MAX_ROWS, Sheet, parse

_CELLS = ("table:table-cell", "table:covered-table-cell")
_ASIDES = ("office:annotation", "draw:frame", "draw:custom-shape")
_SPACES = {"text:s": " ", "text:tab": "\t", "text:line-break": "\n"}


def ods_sheets(archive: ZipFile) -> list[Sheet]:
    sheets: list[Sheet] = []
    hidden_styles = set()
    style = ""

    def start(tag: str, attributes: dict[str, str]) -> None:
        nonlocal style
        if tag == "style:style":
            style = attributes.get("style:name", "")
        elif tag == "style:table-properties" and attributes.get("table:display") == "false":
            hidden_styles.add(style)
        elif tag == "table:table":
            is_hidden = attributes.get("table:style-name") in hidden_styles
            sheets.append(
                Sheet(attributes.get("table:name", ""), is_hidden, partial(_records, archive, len(sheets)))
            )

    for _ in parse(archive, "content.xml", start):
        pass
    return sheets


def _records(archive: ZipFile, index: int) -> Records:
    reader = _Rows(index)
    for _ in parse(archive, "content.xml", reader.start, reader.end, reader.add):
        for (number, cells, fault), count in reader.finished:
            if number + count > MAX_ROWS:
                raise InputError(DAMAGED)
            yield from ((number + repeat, cells, fault) for repeat in range(count))
        reader.finished.clear()


class _Rows:
    def __init__(self, index: int) -> None:
        self.finished: list[tuple[Record, int]] = []
        self._sheets_to_go = index + 1
        self._row: dict[str, str] = {}
        self._cell: dict[str, str] = {}
        self._cells: list[str] = []
        self._text = ""
        self._number = 1
        self._size = self._column = self._paragraphs = self._asides = 0
        self._is_open = False

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        if tag == "table:table":
            self._sheets_to_go -= 1
        elif tag in _ASIDES:
            self._asides += 1
        elif self._sheets_to_go or self._asides:
            return
        elif tag == "table:table-row":
            self._row, self._cells, self._size, self._column = attributes, [], 0, 0
        elif tag in _CELLS:
            self._cell, self._text, self._paragraphs = attributes, "", 0
        elif tag == "text:p":
            self._is_open = True
            self.add("\n" if self._paragraphs else "")
            self._paragraphs += 1
        elif tag in _SPACES:
            self.add(_SPACES[tag] * min(int(attributes.get("text:c", 1)), MAX_ROW + 1))

    def add(self, text: str) -> None:
        if self._is_open and len(self._text) <= MAX_ROW:
            self._text += text

    def end(self, tag: str) -> None:
        if tag in _ASIDES:
            self._asides -= 1
        elif self._sheets_to_go or self._asides:
            return
        elif tag == "text:p":
            self._is_open = False
        elif tag in _CELLS:
            count = int(self._cell.get("table:number-columns-repeated", 1))
            cell = self._value()
            self._size += len(cell) * count
            if cell and self._size <= MAX_ROW and self._column < MAX_COLUMNS:
                self._cells += [""] * (self._column - len(self._cells)) + [cell] * count
            self._column += count
        elif tag == "table:table-row":
            count = int(self._row.get("table:number-rows-repeated", 1))
            if self._size:
                is_hidden = self._row.get("table:visibility", "visible") != "visible"
                fault = TOO_LONG if self._size > MAX_ROW else HIDDEN_ROW if is_hidden else None
                self.finished.append(((self._number, self._cells, fault), count))
            self._number += count

    def _value(self) -> str:
        if self._cell.get("calcext:value-type") == "error":
            return Special(self._text, fault=f"holds the error {self._text}; mend its formula")
        if (value := self._cell.get("office:value")) is None:
            return self._text
        plain = shown(value)
        return Special(
            self._text or plain, getattr(plain, "number", str(plain)), getattr(plain, "fault", None)
        )
