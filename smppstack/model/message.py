from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass
from datetime import datetime, timedelta
from typing import Any


@dataclass(slots=True)
class Message:
    """One text to one recipient. Building it never raises: it is checked when it is sent."""

    to: str
    text: str | bytes
    """Bytes are sent as binary."""
    _: KW_ONLY
    sender: str | None = None
    receipt: bool = False
    """Ask for a delivery receipt."""
    ref: Any = None
    """Your own key. It comes back on each receipt of this message."""
    extra: Mapping[Any, Any] | None = None
    """TLVs by name or tag, and raw fields such as `service_type`."""
    encoding: str | None = None
    flash: bool = False
    ports: tuple[int, int] | int | None = None
    """The application ports: (destination, source), or the destination alone."""
    valid_for: timedelta | None = None
    send_at: datetime | None = None
    deadline: float | timedelta | None = None
    """Seconds for the SMSC to take the message, retries included; by default the account's."""
