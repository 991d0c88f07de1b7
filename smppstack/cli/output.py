"""Printing. Whatever came from the network or the user stays text."""

import json
import logging
import sys
import unicodedata
from collections.abc import Mapping
from dataclasses import fields
from datetime import datetime
from typing import Any

from smppstack import Inbound, Receipt

_BIDI_CONTROLS = frozenset("\u202a\u202b\u202c\u202d\u202e\u2066\u2067\u2068\u2069")


def printable(value: object) -> str:
    """`value` on one line, with what could steer a terminal escaped."""
    text = value.hex(" ") if isinstance(value, bytes) else str(value)
    return "".join(
        ascii(one)[1:-1] if one in _BIDI_CONTROLS or unicodedata.category(one) in ("Cc", "Zl", "Zp") else one
        for one in text
    )


def say(line: str) -> None:
    print(printable(line), flush=True)


def note(line: str) -> None:
    print(printable(line), file=sys.stderr, flush=True)


def emit(facts: Mapping[str, Any], *, simulated: bool = False) -> None:
    """Print one line of JSON."""
    print(json.dumps({**facts, "simulated": True} if simulated else facts, default=_for_json), flush=True)


def _for_json(value: object) -> str:
    if isinstance(value, bytes):
        return value.hex()
    return value.isoformat() if isinstance(value, datetime) else str(value)


def facts_of(item: Receipt | Inbound) -> dict[str, Any]:
    return {field.name: getattr(item, field.name) for field in fields(item)}


def describe(item: Receipt | Inbound) -> str:
    if isinstance(item, Receipt):
        error = f" (error {item.error})" if item.error and item.error.strip("0") else ""
        return f"receipt {item.message_id}: {item.message_state or item.state}{error}"
    content = f"binary {item.data.hex()}" if item.text is None else item.text
    return f"{item.sender} -> {item.recipient}{'' if item.complete else ' (incomplete)'}: {content}"


class NoteHandler(logging.Handler):
    """The library's warnings, one line each on stderr."""

    def emit(self, record: logging.LogRecord) -> None:
        note(f"{record.levelname.lower()}: {record.getMessage()}")
