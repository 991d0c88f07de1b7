"""A message as the parameters of a request (chapter 6)."""

import re
from math import ceil
from typing import Any, Final

from smppstack.dialects.checks import blame, content_of, ports_of
from smppstack.errors import InvalidMessage
from smppstack.gateways.recipients import digits_of
from smppstack.model.message import Message
from smppstack.model.settings import Settings
from smscodecs import Encoding, Splitter, Ton, Udh
from smscodecs.address import MAX_SHORT_CODE, read_sender
from smscodecs.data_coding import FLASH, read_dcs, write_data_coding

_MOST_PARTS: Final = 99
_VALIDITY: Final = range(120, 604_801)


def recipient_of(to: object, settings: Settings) -> str:
    """In the one form that tells whether a number stands twice in a list."""
    digits = digits_of(to, settings)
    # Section 6.6: only a Dutch mobile number may be national.
    if re.fullmatch("06[0-9]{8}", digits):
        return f"31{digits[1:]}"
    if not re.fullmatch("[1-9][0-9]{0,14}", digits):
        raise InvalidMessage("to: Wireless Services takes international numbers, and Dutch ones with 06")
    return digits


def sender_fields(given: object) -> dict[str, Any]:
    """Without ONUM, the phone shows a + before a number (section 6.9)."""
    with blame("sender"):
        sender, ton, _ = read_sender(given)
    if re.fullmatch("00[1-9][0-9]{6,}", sender) and ton <= Ton.INTERNATIONAL:
        sender, ton = sender[2:], Ton.INTERNATIONAL
    if len(sender) > (16 if sender.isdigit() else 11) or not sender.isascii():
        raise InvalidMessage("sender: Wireless Services takes up to 16 digits or 11 ASCII characters")
    is_local = ton != Ton.INTERNATIONAL and (ton or len(sender) <= MAX_SHORT_CODE or sender[0] == "0")
    return {"O": sender, "ONUM": int(sender.isdigit() and bool(is_local))}


def content_fields(
    message: Message, given: dict[str, Any], splitter: Splitter, charset: str
) -> tuple[dict[str, Any], int]:
    """M, DCS, UDH and CONCAT; and the count of parts."""
    content = content_of(message.text)
    if not content:
        raise InvalidMessage("text: Wireless Services takes no empty message")
    elements = given.get("UDH", Udh()).elements + ports_of(message.ports)
    encoding = message.encoding or (read_dcs(given["DCS"]).encoding if "DCS" in given else None)
    # The manual does not say how the gateway reads a text, so what `charset` lacks goes as UCS-2.
    is_foreign = isinstance(content, str) and content.encode(charset, "replace").decode(charset) != content
    with blame("text"):
        split = splitter.split(content, encoding or ("ucs2" if is_foreign else None), elements)
    is_text = split.encoding is Encoding.GSM and isinstance(content, str) and not is_foreign
    if not is_text and split.encoding not in (Encoding.UCS2, Encoding.BINARY):
        raise InvalidMessage(
            f"encoding: Wireless Services takes ucs2, binary, and gsm within the charset {charset}"
        )
    parts = len(split.chunks)
    if parts > _MOST_PARTS:
        raise InvalidMessage(f"text: it needs {parts} parts; the limit at Wireless Services is {_MOST_PARTS}")
    if Udh(elements).concatenation and parts > 1:
        raise InvalidMessage("extra: udh numbers this as one part, and it does not fit into one")
    dcs = given.get("DCS", write_data_coding(split.encoding, message_class=FLASH if message.flash else None))
    if read_dcs(dcs).encoding is not split.encoding or (
        message.flash and read_dcs(dcs).message_class != FLASH
    ):
        raise InvalidMessage("extra: dcs disagrees with `encoding` or `flash`; leave one of them out")
    body = str(content) if is_text else b"".join(split.chunks).hex().upper()
    fields = {
        "M": body,
        "DCS": dcs,
        "UDH": bytes(Udh(elements))[1:].hex().upper(),
        # Also where we count one part, so that the gateway can never cut a text by its own count (6.17).
        "CONCAT": int(parts > 1 or max(len(split.chunks[0]), len(body.encode())) > 120),
    }
    return fields, parts


def time_fields(message: Message) -> dict[str, Any]:
    fields: dict[str, Any] = {}
    if message.send_at is not None:
        fields = {"DATE": ceil(message.send_at.timestamp()), "DATEFORMAT": "unix"}
    if message.valid_for is not None:
        fields["VAL"] = ceil(message.valid_for.total_seconds())
        if fields["VAL"] not in _VALIDITY:
            raise InvalidMessage("valid_for: Wireless Services takes from 2 minutes to 7 days")
    return fields
