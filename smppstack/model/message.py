# cython: binding=True, embedsignature=False
"""What a user sends."""

from collections.abc import Mapping
from datetime import datetime, timedelta
from typing import Any, Final

from smppstack.model.record import InitSignature, Reduced, fields_named, is_equal, reduced, shown

_FIELDS: Final = (
    "to",
    "text",
    "sender",
    "receipt",
    "ref",
    "extra",
    "encoding",
    "flash",
    "ports",
    "valid_for",
    "send_at",
    "deadline",
)


class Message:
    """One text to one recipient. Building it never raises: it is checked when it is sent."""

    __slots__ = _FIELDS
    __match_args__ = _FIELDS[:2]
    __dataclass_fields__ = fields_named(_FIELDS)
    __signature__ = InitSignature()

    def __init__(
        self,
        to: str,
        text: str | bytes,
        *,
        sender: str | None = None,
        receipt: bool = False,
        ref: Any = None,
        extra: Mapping[Any, Any] | None = None,
        encoding: str | None = None,
        flash: bool = False,
        ports: tuple[int, int] | int | None = None,
        valid_for: timedelta | None = None,
        send_at: datetime | None = None,
        deadline: float | timedelta | None = None,
    ) -> None:
        self.to = to
        self.text = text
        """Bytes are sent as binary."""
        self.sender = sender
        self.receipt = receipt
        """Ask for a delivery receipt."""
        self.ref = ref
        """Your own key. It comes back on each receipt of this message."""
        self.extra = extra
        """A vendor's parameters, TLVs by name or tag, and raw fields such as `service_type`."""
        self.encoding = encoding
        self.flash = flash
        self.ports = ports
        """The application ports: (destination, source), or the destination alone."""
        self.valid_for = valid_for
        self.send_at = send_at
        self.deadline = deadline
        """Seconds for the SMSC to take the message, retries included; by default the account's."""

    def __repr__(self) -> str:
        return shown(self)

    def __reduce__(self) -> Reduced:
        return reduced(self)

    def __eq__(self, other: object) -> Any:
        return is_equal(self, other)
