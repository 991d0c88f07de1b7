from dataclasses import dataclass, field
from datetime import datetime
from enum import StrEnum
from typing import Any, Final


class State(StrEnum):
    """What became of a message, as a receipt tells it."""

    DELIVERED = "delivered"
    EXPIRED = "expired"
    DELETED = "deleted"
    UNDELIVERABLE = "undeliverable"
    UNKNOWN = "unknown"
    REJECTED = "rejected"
    ENROUTE = "enroute"
    ACCEPTED = "accepted"
    BILLED = "billed"
    BILLING_FAILED = "billing_failed"


BILLING: Final = frozenset({State.BILLED, State.BILLING_FAILED})
NEVER_FINAL: Final = BILLING | {State.ENROUTE, State.ACCEPTED}


@dataclass(slots=True)
class Receipt:
    """The SMSC's report on one part of a message."""

    message_id: str
    """As the receipt gives it, which may differ in base, case or padding from `Result.ids`."""
    state: State
    final: bool
    error: str | None = None
    """The error code as it was sent."""
    done_at: datetime | None = None
    """Naive, unless the receipt or the `timezone` setting gives a zone."""
    recipient: str | None = None
    extra: dict[str, Any] = field(default_factory=dict)
    """The other fields of the receipt's text, and its TLVs."""
    raw: bytes = field(default=b"", repr=False)
    ref: Any = None
    part: int | None = None
    """Counted from 1. `ref`, `part` and `parts` are None when the receipt matched no message."""
    parts: int | None = None
    message_state: State | None = None
    """Of the whole message: `delivered` once every part is, or the state of the first part to fail."""
