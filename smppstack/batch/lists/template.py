"""The text of a job, with {column} where a row's cell goes."""

import re
from typing import Final

from smppstack.batch.lists.row import InputError

_PIECE: Final = re.compile(r"\{\{|\}\}|\{([^{}]*)\}|[{}]")


class Template:
    """Plain substitution: whatever stands between the braces is a column's name."""

    def __init__(self, text: str) -> None:
        if not text.strip():
            raise InputError("--text: it is empty; give the message, or leave it out to use a `text` column")
        if re.search(r"[\ud800-\udfff]", text):
            raise InputError("--text: it is not valid Unicode; set the terminal to UTF-8")
        self.names: list[str] = []
        # Only bare {} reach str.format, so no attribute or format syntax can.
        self.fill = _PIECE.sub(self._piece, text).format

    def _piece(self, match: re.Match[str]) -> str:
        if match[0] in ("{{", "}}"):
            return match[0]
        if not (match[1] or "").strip():
            raise InputError(
                f"--text: the {match[0]} at character {match.start() + 1} names no column;"
                " write {name} for a column, and {{ or }} for a brace"
            )
        self.names.append(match[1])
        return "{}"
