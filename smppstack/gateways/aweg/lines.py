"""The one-line forms of an inbound message and of a delivery report."""

import codecs
import re
from contextlib import suppress
from datetime import datetime, tzinfo
from typing import Final
from urllib.parse import unquote, unquote_to_bytes

from smppstack.dialects.base import Fragment
from smppstack.dialects.fragments import address, fragment
from smppstack.gateways.aweg.requests import TIMESTAMP
from smppstack.gateways.deliveries import ParsedDelivery, report
from smppstack.model.receipt import NEVER_FINAL, Receipt, State
from smppstack.net.http_messages import codec_named

PREFIXES: Final = (b"SM:", b"REPORT:")
_STATES: Final = {
    "0": State.ENROUTE,
    "1": State.ENROUTE,
    "2": State.DELIVERED,
    "3": State.EXPIRED,
    "4": State.DELETED,
    "5": State.UNDELIVERABLE,
    "6": State.ACCEPTED,
    "7": State.UNKNOWN,
    "8": State.REJECTED,
}
_CHARSETS: Final = {"": "utf-8", "GSM7": "utf-8"} | dict.fromkeys(
    ("UCS2", "UCS-2", "ISO-10646-UCS-2"), "utf-16"
)
_MARKS: Final = (codecs.BOM_UTF16_BE, codecs.BOM_UTF16_LE, codecs.BOM_UTF32_BE)
# Commas parted the fields before version 1.13.
_MESSAGE: Final = re.compile(rb"SM:\s*([0-9a-fA-F]{1,16})([;,])(.*)", re.DOTALL)
_REPORT: Final = re.compile(rb"REPORT:\s*([0-9a-fA-F]{1,16}),(.*)", re.DOTALL)


def lines_of(body: bytes) -> list[bytes]:
    """Those that have their LF. Any other was cut short on the way."""
    return [line.removesuffix(b"\r") for line in body.split(b"\n")[:-1]]


def read_delivery(line: bytes, zone: tzinfo | None) -> tuple[str, ParsedDelivery]:
    """What acknowledges it, and the delivery. Raises `ValueError`."""
    if line.startswith(b"SM:"):
        message = read_message(line, zone)
        return f"M:{message.extra['id']}", message
    receipt = read_report(line, zone)
    return f"R:{receipt.message_id}", report(receipt)


def read_message(line: bytes, zone: tzinfo | None) -> Fragment:
    found = _MESSAGE.fullmatch(line)
    fields = found[3].split(found[2], 4) if found else []
    if found is None or len(fields) < 5:
        raise ValueError("an SM line must have an id and five more fields")
    sender, receiver, stamp, charset = map(_plain, fields[:4])
    data = unquote_to_bytes(fields[4])
    content: str | bytes = data
    # What cannot be decoded is handed over as binary, rather than changed.
    with suppress(LookupError, ValueError):
        content = data.decode(_codec(charset, data))
    extra = {"id": found[1].decode(), "sent_at": _time(stamp, zone), "encoding": charset}
    return fragment(sender, receiver, content, extra=extra, raw=line)


def read_report(line: bytes, zone: tzinfo | None) -> Receipt:
    found = _REPORT.fullmatch(line)
    fields = found[2].split(b",") if found else []
    if found is None or len(fields) < 5:
        raise ValueError("a REPORT line must have an id and five more fields")
    bulk, result, sent, done, recipient = map(_plain, fields[:5])
    state = _STATES.get(result, State.UNKNOWN)
    return Receipt(
        found[1].decode(),
        state,
        result in _STATES and state not in NEVER_FINAL,
        done_at=_time(done, zone),
        recipient=address(recipient),
        extra={"bulk": bulk, "result": result, "submitted_at": _time(sent, zone)},
        raw=line,
    )


def _codec(charset: str, data: bytes) -> str:
    name = codec_named(_CHARSETS.get(charset.upper(), charset))
    # Without a byte order mark IANA's are big-endian, where Python takes the machine's order.
    if name in ("utf_16", "utf_32") and not data.startswith(_MARKS):
        return f"{name}_be"
    return name


def _plain(field: bytes) -> str:
    return unquote(field).strip()


def _time(stamp: str, zone: tzinfo | None) -> datetime | None:
    with suppress(ValueError):
        return datetime.strptime(stamp, TIMESTAMP).replace(tzinfo=zone) if len(stamp) == 14 else None
    return None
