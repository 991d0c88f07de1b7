"""The forms in which every store keeps messages and deliveries. They belong to the stored format."""

import json
from datetime import UTC, datetime
from typing import Final, NamedTuple

from smppstack.model.inbound import Inbound
from smppstack.model.receipt import Receipt

# Spelt out, so that a change to the model is no change to the format.
_RECEIPT: Final = (
    *("message_id", "state", "final", "error", "done_at", "recipient", "extra", "raw"),
    *("ref", "part", "parts", "message_state"),
)
_INBOUND: Final = (
    *("sender", "recipient", "text", "data", "received_at", "ports", "complete", "extra", "raw"),
    "keyword",
)


class Content(NamedTuple):
    """A row's message. It is stored as a JSON array."""

    to: str
    text: str
    sender: str | None
    ref: str | None
    extra: dict[str, str] | None
    receipt: bool


def message_of(
    to: str, text: str, sender: str | None, ref: str | None, extra: dict[str, str] | None, receipt: bool
) -> str:
    """A `Content` as it is stored. Making one for each row, only to encode it, would slow a job by 2%."""
    return json.dumps((to, text, sender, ref, extra, receipt))


def content_of(message: str) -> Content:
    return Content(*json.loads(message))


def fields_of(item: Receipt | Inbound, account: str) -> str:
    """A receipt or an inbound message as a JSON object."""
    fields: dict[str, object] = {"account": account}
    if isinstance(item, Receipt):
        fields |= {name: getattr(item, name) for name in _RECEIPT}
        fields["received_at"] = datetime.now(UTC)
    else:
        fields |= {name: getattr(item, name) for name in _INBOUND}
        # Without these, a reply could be addressed wrongly.
        for name, address in (("sender", item.sender), ("recipient", item.recipient)):
            fields |= {f"{name}_ton": address.ton, f"{name}_npi": address.npi}
    return _encode(fields)


def _plain(value: object) -> str:
    if isinstance(value, bytes | bytearray | memoryview):
        return value.hex()
    return value.isoformat() if isinstance(value, datetime) else str(value)


_encode: Final = json.JSONEncoder(default=_plain, skipkeys=True).encode


def storable(text: str) -> str:
    """Without the lone surrogates and NULs at which a store would stumble."""
    if text.isprintable():
        return text
    return text.encode(errors="backslashreplace").decode().replace("\0", "\\0")
