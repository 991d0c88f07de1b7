"""The rows of a list: finding its sheet and its heading, and holding each record against that heading."""

from collections.abc import Iterator
from contextlib import closing
from itertools import chain, islice
from typing import Final

from smppstack.batch.lists.building import RowBuilder
from smppstack.batch.lists.cells import Record, is_blank, quoted
from smppstack.batch.lists.columns import MAX_TITLE_ROWS, Columns, NoHeading
from smppstack.batch.lists.json_lines import Entry
from smppstack.batch.lists.numbers import resembles_number
from smppstack.batch.lists.row import InputError, Row
from smppstack.batch.lists.template import Template
from smppstack.batch.lists.workbook import Sheet

_EMPTY: Final = "it is empty; a list needs a heading and a row for each recipient"
_MAX_KEY_SETS: Final = 256


def choose_sheet(sheets: list[Sheet], name: str | None, template: Template | None) -> Sheet:
    """The sheet of that name, or else the only visible one that holds a list."""
    names = ", ".join(quoted(sheet.name) for sheet in sheets)
    if name is not None:
        for sheet in sheets:
            if sheet.name.strip().casefold() == name.strip().casefold():
                return sheet
        raise InputError(f"--sheet: there is no sheet {name!r}; give one of {names}")
    visible = [sheet for sheet in sheets if not sheet.is_hidden]
    if len(visible) == len(sheets) == 1:
        return visible[0]
    lists, errors = [], []
    for sheet in visible:
        with closing(sheet.records()) as records:
            try:
                _find_heading(records, template)
                lists.append(sheet)
            except NoHeading:
                continue
            except InputError as error:
                errors.append(f"sheet {quoted(sheet.name)}: {error}")
    if len(lists) > 1:
        names = ", ".join(quoted(sheet.name) for sheet in lists)
        raise InputError(f"the sheets {names} each hold a list; choose one with --sheet")
    if not lists:
        none = f"no visible sheet has a column headed `to`; add that heading, or give --sheet one of {names}"
        raise InputError(errors[0] if errors else none)
    return lists[0]


def _find_heading(
    records: Iterator[Record], template: Template | None
) -> tuple[Columns, list[str], list[Record]]:
    """The columns, the heading's own cells, and the records above it."""
    above: list[Record] = []
    failure: InputError = NoHeading(_EMPTY)
    for record in islice((record for record in records if not is_blank(record.cells)), MAX_TITLE_ROWS + 1):
        try:
            return Columns(record.cells, template), record.cells, above
        except NoHeading as error:
            if not above:
                failure = NoHeading(f"{error} (the first row is {quoted(', '.join(record.cells))})")
        except InputError as error:
            failure = error
        above.append(record)
    raise failure


def table_rows(records: Iterator[Record], builder: RowBuilder, is_text: bool) -> Iterator[Row]:
    """Finds the heading at once, and the rows as they are asked for."""
    columns, heading, above = _find_heading(records, builder.template)
    misplaced = [
        Record(number, cells, "the row stands above the heading; move it below")
        for number, cells, _ in above
        if len(cells) >= columns.width and resembles_number(cells[columns.to])
    ]
    return _rows(chain(misplaced, records), builder, columns, heading, is_text)


def _rows(
    records: Iterator[Record], builder: RowBuilder, columns: Columns, heading: list[str], is_text: bool
) -> Iterator[Row]:
    width, build = columns.width, builder.build
    room = len(heading)
    first = list(islice(records, 1))
    if first and len(first[0].cells) > room:
        # Some programs end every row but the heading with a delimiter.
        first += islice(records, 20)
        room = max(room, min((len(cells) for _, cells, _ in first if not is_blank(cells)), default=0))
    for number, cells, fault in chain(first, records):
        if len(cells) < width:
            cells = cells + [""] * (width - len(cells))
        elif len(cells) > width and not fault:
            fault = _overflow(cells, columns, room if is_text else len(cells))
        row = build(number, cells, columns, fault)
        # Lists that were joined repeat their heading.
        if row.error is None or not (cells == heading or (not fault and is_blank(cells))):
            yield row


def _overflow(cells: list[str], columns: Columns, room: int) -> str | None:
    """A delimiter inside a cell cuts it, and pushes the cells behind it into the wrong columns."""
    width = columns.width
    is_harmless = columns.text == [width - 1] and is_blank(cells[width:])
    if is_blank(cells) or not (cells[width].strip() or (len(cells) > room and not is_harmless)):
        return None
    return (
        f"the row has {len(cells)} cells, and the heading names {width};"
        " put quotes around a cell that holds the delimiter, or give the further column a heading"
    )


def json_rows(entries: Iterator[Entry], builder: RowBuilder) -> Iterator[Row]:
    """Checks at once that one of the first lines has the keys that a message needs."""
    head, failure = [], None
    for entry in islice(entries, MAX_TITLE_ROWS):
        head.append(entry)
        columns = entry.fault or _columns(entry.keys, builder.template)
        if isinstance(columns, Columns):
            return _objects(chain(head, entries), builder)
        failure = failure or f"line {entry.number}: {columns}"
    raise InputError(failure or _EMPTY)


def _columns(keys: tuple[str, ...], template: Template | None) -> Columns | str:
    try:
        return Columns(list(keys), template)
    except InputError as error:
        return str(error)


def _objects(entries: Iterator[Entry], builder: RowBuilder) -> Iterator[Row]:
    known: dict[tuple[str, ...], Columns | str] = {}
    for number, keys, values, fault in entries:
        if keys not in known:
            if len(known) >= _MAX_KEY_SETS:
                known.clear()
            known[keys] = _columns(keys, builder.template)
        columns = fault or known[keys]
        if isinstance(columns, Columns):
            yield builder.build(number, values, columns, None)
        elif isinstance(bare := _columns(keys, Template("-")), Columns):
            # Without its text, the row still has a recipient and a ref to be known by.
            yield builder.build(number, values, bare, columns)
        else:
            yield Row(number, "", "", error=columns)
