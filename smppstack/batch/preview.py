"""What a job would send, found without connecting."""

import sqlite3
from collections.abc import Iterable, Iterator
from contextlib import closing
from dataclasses import dataclass, field
from datetime import UTC, datetime
from functools import lru_cache
from random import Random
from typing import Final

from smppstack.batch.input import Row
from smppstack.dialects.choice import dialect_for
from smppstack.model.errors import InvalidMessage
from smppstack.model.message import Message
from smppstack.model.settings import Settings
from smscodecs import Encoding
from smscodecs.encoding import encode

MAX_CHARACTERS: Final = 1000


@dataclass(slots=True)
class Preview:
    """What one row would cost. A bad or suppressed row has no parts and no encoding."""

    number: int
    to: str
    text: str
    parts: int = 0
    encoding: Encoding | None = None
    forces_ucs2: str = ""
    """The characters, each once, that the account's alphabet lacks."""
    repeats: int | None = None
    """The first row that texts the same recipient, if this is not it."""
    suppressed: bool = False
    error: str | None = None


@dataclass(slots=True)
class Summary:
    """Counts of rows. `rows` is `messages` + `bad` + `suppressed`."""

    rows: int = 0
    messages: int = 0
    bad: int = 0
    suppressed: int = 0
    parts: int = 0
    repeated: int = 0
    encodings: dict[str, int] = field(default_factory=dict)
    forces_ucs2: dict[str, int] = field(default_factory=dict)
    """The first `MAX_CHARACTERS` such characters, and how many messages hold each."""


class DryRun:
    """Iterate over it for a `Preview` of each row; `summary` counts those given so far."""

    def __init__(self, rows: Iterable[Row], settings: Settings) -> None:
        self.summary = Summary()
        self._rows = rows
        self._writer = dialect_for(settings, Random(), lambda: datetime.now(UTC)).writer

    def __iter__(self) -> Iterator[Preview]:
        # A database without a name spills into a temporary file, so memory stays flat.
        with closing(sqlite3.connect("", check_same_thread=False)) as seen:
            seen.execute("CREATE TABLE first (recipient TEXT PRIMARY KEY, row INTEGER) WITHOUT ROWID")
            for row in self._rows:
                preview = self._preview(row)
                if preview.parts:
                    added = seen.execute("INSERT OR IGNORE INTO first VALUES (?, ?)", (row.to, row.number))
                    if not added.rowcount:
                        found = seen.execute("SELECT row FROM first WHERE recipient = ?", (row.to,))
                        preview.repeats = found.fetchone()[0]
                self._count(preview)
                yield preview

    def _preview(self, row: Row) -> Preview:
        preview = Preview(row.number, row.to, row.text, suppressed=row.suppressed)
        if row.suppressed:
            return preview
        preview.error = row.error
        if row.error is not None:
            return preview
        message = Message(row.to, row.text, sender=row.sender, extra=row.extra)
        try:
            self._writer.encode(message)
        except InvalidMessage as error:
            preview.error = str(error)
            return preview
        # With long=payload one submit carries many parts, and the parts are what is billed.
        split = self._writer.split(message)
        preview.parts, preview.encoding = len(split.chunks), split.encoding
        if split.encoding is Encoding.UCS2:
            alphabet = self._writer.splitter.alphabet
            preview.forces_ucs2 = "".join(c for c in dict.fromkeys(row.text) if _lacks(alphabet, c))
        return preview

    def _count(self, preview: Preview) -> None:
        summary = self.summary
        summary.rows += 1
        if preview.suppressed:
            summary.suppressed += 1
        elif preview.encoding is None:
            summary.bad += 1
        else:
            summary.messages += 1
            summary.parts += preview.parts
            summary.repeated += preview.repeats is not None
            name, characters = preview.encoding.value, summary.forces_ucs2
            summary.encodings[name] = summary.encodings.get(name, 0) + 1
            for character in preview.forces_ucs2:
                if character in characters or len(characters) < MAX_CHARACTERS:
                    characters[character] = characters.get(character, 0) + 1


@lru_cache(4096)
def _lacks(alphabet: Encoding, character: str) -> bool:
    return encode(character, alphabet) is None
