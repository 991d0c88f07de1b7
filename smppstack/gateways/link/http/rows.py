"""Cutting the answer to a poll into rows and cells (section 3.4.3.3).

The manual does not say that a quotation mark in a text is escaped, so this cannot be read as CSV. Only the
fourth column is free text. A row is therefore read from both ends: three cells from the left, the typed
columns from the right, and the text is what lies between.
"""

import re
from collections.abc import Iterator
from typing import Final, NamedTuple

_NUMBER: Final = "[0-9]*"
_TIME: Final = "[0-9]{4}-[0-9]{2}-[0-9]{2} [0-9]{2}:[0-9]{2}:[0-9]{2}"
# The manual's rows have commas where nothing is.
_COMMAS: Final = ",+"
# Anything but what ends a shorter row, so that a text cannot push a row's real end into these.
_BILLING: Final = f"(?!{_TIME}$|{_COMMAS}$).*"
_BEHIND_TEXT: Final = {
    "udh": f"(?:[0-9a-fA-F]{{2}} ?)*|{_COMMAS}",
    "dcs": "[0-9a-fA-F]{0,2}",
    "from_ton": "[0-9]?",
    "to_ton": "[0-9]?",
    "not": "[01]?",
    "original_id": _NUMBER,
    "org_operator_nwc": _NUMBER,
    "org_provider_id": _NUMBER,
    "scts": f"(?:{_TIME})?",
    "billing_mode": _BILLING,
    "billing_transaction_id": _BILLING,
}
COLUMNS: Final = ("id", "from", "to", "body", *_BEHIND_TEXT)
_TYPES: Final = [re.compile(pattern) for pattern in _BEHIND_TEXT.values()]
_NOT: Final = list(_BEHIND_TEXT).index("not")
# How many cells follow the text in the manual's rows of 5, 13 and 15 columns.
_SHORT: Final = 1
_LONG: Final = (9, 11)
_MOST_CELLS: Final = 32
# Fewer empty cells than these are as likely the end of a row that has a wrong value.
_CONVINCING: Final = 6

_ADDRESS: Final = r'(?:"((?:[^"\r\n]|"")*+)")?'
_HEAD: Final = re.compile(rf'"([^";\r\n]++)";{_ADDRESS};{_ADDRESS};(?:"|(?=;))')
_CELL: Final = re.compile(r'(?:"[^"\r\n]*+")?')
_TELLING: Final = re.compile(f"{_TIME}|{_COMMAS}")
_TWO_READINGS: Final = "it can be read in two ways, since a text may hold quotation marks"


class PolledRow(NamedTuple):
    """One delivery in the answer to a poll, as written and, if it can be read, as cells."""

    written: str
    cells: tuple[str, ...] = ()
    objection: str = ""
    """Why it has no cells."""


class _Reading(NamedTuple):
    """One way to part a row's text from the columns behind it."""

    text: str
    tail: list[str]
    """The cells behind the text."""

    @property
    def is_typed(self) -> bool:
        pairs = zip(_TYPES, self.tail, strict=False)
        return len(self.tail) <= len(_TYPES) and all(kind.fullmatch(cell) for kind, cell in pairs)


def split_rows(body: str, is_cut: bool = False) -> list[PolledRow]:
    """All of the body is in some row. `is_cut` says that its end is missing."""
    # LINK ends a row with CRLF, so a lone LF is a phone's, unless the body itself ends with one.
    newline = "\n" if body.endswith("\n") and "\r\n" not in body else "\r\n"
    lines = body.split(newline)
    stump = lines.pop() if is_cut else ""
    rows = list(_rows(lines, newline, is_cut))
    if stump:
        last = _read(stump)
        # Only the row before can show that no column is missing.
        like = rows[-1] if rows else PolledRow("")
        is_like = len(last.cells) == len(like.cells) and stump[-1:] == like.written[-1:]
        is_full = len(last.cells) == len(COLUMNS) and stump.endswith('"')
        is_whole = (is_like or is_full) and not like.objection
        rows.append(last if is_whole else PolledRow(stump, objection="the answer broke off in it"))
    if newline not in body:
        return [_unless_several(row) for row in rows]
    return rows


def _rows(lines: list[str], newline: str, is_cut: bool) -> Iterator[PolledRow]:
    # What has begun as a row, and has yet to show a column behind its text.
    unclosed: list[str] = []
    for piece in _pieces(lines):
        end = _end_of_row(piece) if piece and _HEAD.match(piece[0]) else 0
        if end is None:
            unclosed.append(newline.join(piece))
            continue
        if end:
            yield _joined(unclosed, newline.join(piece[:end]), newline)
            unclosed.clear()
        if (rest := newline.join(piece[end:]).strip("\r\n")).strip():
            yield PolledRow(rest, objection="it does not begin with an id, two addresses and a text")
    for written in (one.rstrip("\r\n") for one in unclosed):
        yield PolledRow(written, objection="the answer broke off in it") if is_cut else _read(written)


def _joined(unclosed: list[str], last: str, newline: str) -> PolledRow:
    """What came before `last` is the beginning of its text, unless both can be rows of their own."""
    row = _read(newline.join([*unclosed, last]))
    may_have_ended = any(_behind_head(one).endswith('"') for one in unclosed)
    if may_have_ended and len(_read(last).cells) >= len(row.cells):
        return PolledRow(row.written, objection=_TWO_READINGS)
    return row


def _pieces(lines: list[str]) -> Iterator[list[str]]:
    """Each line that begins as a row does, with the lines up to the next such."""
    piece: list[str] = []
    for line in lines:
        if piece and _HEAD.match(line):
            yield piece
            piece = []
        piece.append(line)
    yield piece


def _end_of_row(piece: list[str]) -> int | None:
    """How many of the lines are the row. None if no column follows its text."""
    typed = loose = None
    for count, line in enumerate(piece, 1):
        for reading in _readings(_behind_head(line) if count == 1 else line):
            # A lone semicolon is more likely a text's.
            if len(reading.tail) > line.endswith(";"):
                loose = count
                typed = count if reading.is_typed else typed
    return typed or loose


def _behind_head(row: str) -> str:
    """From the text's first character on. An empty text may have no quotation marks."""
    head = _HEAD.match(row)
    assert head is not None
    return row[head.end() :] if head[0].endswith('"') else '"' + row[head.end() :]


def _readings(rest: str) -> list[_Reading]:
    """One for each quotation mark that may close the text, with the most columns first."""
    readings = []
    tail: list[str] = []
    while len(tail) < _MOST_CELLS:
        if rest.endswith('"'):
            readings.append(_Reading(rest[:-1], tail))
        rest, semicolon, cell = rest.rpartition(";")
        if not (semicolon and _CELL.fullmatch(cell)):
            break
        tail = [cell[1:-1], *tail]
    return readings[::-1]


def _read(written: str) -> PolledRow:
    head = _HEAD.match(written)
    readings = _readings(_behind_head(written)) if head else []
    if head is None or not readings:
        return PolledRow(written, objection="its text has no end")
    if (reading := _likeliest(readings)) is None:
        return PolledRow(written, objection=_TWO_READINGS)
    text, tail = reading
    if len(tail) > len(_TYPES):
        return PolledRow(written, objection=f"it has {len(tail) + 4} columns")
    # A value that the manual does not foresee is put up with only where the count of columns is right.
    if not reading.is_typed and len(tail) not in (_SHORT, *_LONG):
        pairs = zip(_BEHIND_TEXT, _TYPES, tail, strict=False)
        name = next(name for name, kind, cell in pairs if not kind.fullmatch(cell))
        return PolledRow(written, objection=f"its {name} is not as the manual has it")
    if _may_be_forged(written, tail):
        return PolledRow(written, objection=_TWO_READINGS)
    return PolledRow(written, (*map(_undoubled, (*head.groups(""), text)), *tail))


def _likeliest(readings: list[_Reading]) -> _Reading | None:
    """The one with the most columns, unless the columns show that the text goes on. None if in doubt."""
    widest = readings[0]
    typed = [one for one in readings if one.is_typed]
    if not typed:
        return widest
    best = typed[0]
    if best is widest:
        # The manual has rows of 13 columns, and none of 14.
        is_one_over = len(best.tail) - 1 == _LONG[0]
        return next((one for one in typed if is_one_over and len(one.tail) == _LONG[0]), best)
    width = len(best.tail)
    if any(map(_TELLING.fullmatch, best.tail)) or (width in _LONG and any(best.tail[-_CONVINCING:])):
        return best
    if width < _CONVINCING:
        return widest
    return best if not any(best.tail) and (width in _LONG or len(widest.tail) not in _LONG) else None


def _may_be_forged(written: str, tail: list[str]) -> bool:
    """Whether a notification is just as well a text, followed by the empty cells of a shorter row."""
    if tail[_NOT : _NOT + 1] != ["1"] or tail[-1]:
        return False
    return not any(tail[_NOT + 1 :]) or (len(tail) not in _LONG and written.endswith('""'))


def _unless_several(row: PolledRow) -> PolledRow:
    """In a body without any CRLF, nothing shows whether a lone LF ends a row."""
    lines = row.written.split("\n")
    is_several = _HEAD.match(lines[0]) and _end_of_row(lines[:1]) and any(map(_HEAD.match, lines[1:]))
    return PolledRow(row.written, objection=_TWO_READINGS) if is_several else row


def _undoubled(text: str) -> str:
    """A single mark shows that none was doubled."""
    return text if '"' in text.replace('""', "") else text.replace('""', '"')
