"""The numbers that opted out. A line that cannot be read stops the job: it may be anybody."""

import re
from collections.abc import Iterator
from contextlib import ExitStack, closing

from smppstack.batch.input.cells import Record, is_blank, quoted
from smppstack.batch.input.columns import number_columns
from smppstack.batch.input.numbers import BadNumber, NumberReader, resembles_number
from smppstack.batch.input.row import InputError
from smppstack.batch.input.source import Source, open_content
from smppstack.batch.input.workbook import HIDDEN_ROW

_Line = tuple[int, list[str], list[int], str | None]
"""A row's number, its cells, the columns that are headed as numbers, and its fault."""


def read_suppressed(source: Source, numbers: NumberReader, region: str | None) -> set[int]:
    """Every number on every sheet, hidden or not."""
    found: set[int] = set()
    with ExitStack() as stack:
        # Only digits matter here, so any code page will do where several tie.
        content = open_content(source, stack, _is_heading, None, region or "US")
        if content.entries is not None:
            lines = (
                (n, values, number_columns(list(keys)), fault) for n, keys, values, fault in content.entries
            )
            found.update(_numbers(lines, numbers, "line"))
        for sheet in content.sheets:
            place = f"sheet {quoted(sheet.name)}, row" if sheet.name else "row"
            with closing(sheet.records()) as records:
                found.update(_numbers(_below_heading(records), numbers, place))
    return found


def _is_heading(cells: list[str]) -> bool:
    return bool(number_columns(cells)) and not any(map(resembles_number, cells))


def _below_heading(records: Iterator[Record]) -> Iterator[_Line]:
    """Rows without a number pass only at the top, as titles or as a heading that we do not know."""
    heading: list[str] = []
    columns: list[int] = []
    titles: list[_Line] = []
    has_begun = False
    for number, cells, fault in records:
        fault = None if fault == HIDDEN_ROW else fault
        if not fault and (is_blank(cells) or cells == heading):
            continue
        if not (has_begun or fault):
            if _is_heading(cells):
                heading, columns = cells, number_columns(cells)
                # "Call 07700 900123" is no title.
                yield from (title for title in titles if _longest_number(title[1]) >= 9)
                titles.clear()
                continue
            if not columns and len(titles) < 50 and not any(map(resembles_number, cells)):
                titles.append((number, cells, [], None))
                continue
        if not has_begun:
            has_begun = True
            yield from (title for title in titles if any(map(str.isdigit, "".join(title[1]))))
        yield number, cells, columns if len(cells) <= len(heading) else [*columns, *_numeric(cells)], fault
    if not has_begun:
        yield from titles if any(map(str.isdigit, "".join("".join(one[1]) for one in titles))) else titles[1:]


def _longest_number(cells: list[str]) -> int:
    runs = re.findall(r"\d[\d ()-]*", re.sub(r"\d{4}-\d\d-\d\d", "", "|".join(cells)))
    return max((sum(map(str.isdigit, run)) for run in runs), default=0)


def _numeric(cells: list[str]) -> list[int]:
    return [at for at, cell in enumerate(cells) if resembles_number(cell)]


def _numbers(lines: Iterator[_Line], numbers: NumberReader, place: str) -> Iterator[int]:
    for number, cells, columns, fault in lines:
        written = [cells[at] for at in columns or _numeric(cells) if at < len(cells) and cells[at].strip()]
        try:
            if fault or not written:
                raise BadNumber(fault or f"{quoted(', '.join(cells))} has no phone number; mend or delete it")
            for cell in written:
                yield int(numbers.read(cell))
        except BadNumber as error:
            raise InputError(
                f"{place} {number}: {error}. Nothing is sent until every opt-out is read"
            ) from None
