"""Receipts (sections 3.7 and 3.3.2), inbound messages (3.6) and job notifications (3.3.3)."""

import re
from hashlib import blake2b
from typing import Any, Final

from smppstack.dialects.base import NO_REFERENCE, ParsedReceipt
from smppstack.dialects.fragments import address, fragment
from smppstack.dialects.smpp.inbound import split_last_field
from smppstack.gateways.deliveries import ParsedDelivery
from smppstack.gateways.mgage.numbers import answerable
from smppstack.gateways.mgage.results import JobNotification, Reports
from smppstack.model.receipt import NEVER_FINAL, Receipt, State
from smppstack.model.settings import Settings
from smppstack.net.http_messages import HttpRequest, codec_named
from smppstack.smpp.receipt_text import STATE_WORDS, parse_receipt
from smppstack.smpp.times import read_date
from smscodecs import Concatenation

REPORTED_STATES: Final = {
    "delivered": "DELIVERED",
    "send-fail": "FAIL",
    "expired": "EXPIRED",
    "send-notify": "ENROUTE",
}
_CHARSET: Final = re.compile(r'charset="?([\w.:-]+)', re.IGNORECASE)
_NUMBER: Final = re.compile("[0-9]{1,9}")
_RECEIPT_EXTRA: Final = {"drMsgId": "receipt_id", "carrierId": "carrier_id", "serviceCode": "service_code"}
_INBOUND_EXTRA: Final = {
    "messageId": "message_id",
    "carrierId": "carrier_id",
    "senderCity": "sender_city",
    "senderState": "sender_state",
}


def read_receipt(
    message_id: str,
    text: str,
    settings: Settings,
    *,
    stated: str = "",
    otherwise: str = "",
    extra: dict[str, Any],
    raw: bytes,
) -> Receipt:
    """The state is the first known word of `stated`, the text's own, and `otherwise`."""
    fields: dict[str, Any] = parse_receipt(text)
    split_last_field(fields, "idd")
    words = (word.upper() for word in (stated, fields.get("stat", ""), otherwise))
    known = next((State(STATE_WORDS[word]) for word in words if word in STATE_WORDS), None)
    error = fields.pop("err", None) or None
    if meaning := settings.profile.receipts.meaning_of(error):
        fields["error_meaning"] = meaning
    done_at = read_date(fields.get("done_date", ""))
    if done_at is not None and done_at.tzinfo is None:
        done_at = done_at.replace(tzinfo=settings.timezone)
    is_final = known is not None and known not in NEVER_FINAL
    return Receipt(message_id, known or State.UNKNOWN, is_final, error, done_at, None, fields | extra, raw)


def read_callback(request: HttpRequest, settings: Settings) -> ParsedDelivery | JobNotification:
    fields = request.fields()
    if fields.get("JobRequestID"):
        reports = Reports(fields.get("StatusURL", ""), fields.get("ReceiptURL", ""))
        return JobNotification(fields["JobRequestID"], fields.get("mQubeID", ""), reports)
    if fields.get("mtMsgId"):
        receipt = read_receipt(
            fields["mtMsgId"],
            fields.get("content", ""),
            settings,
            stated=fields.get("deliveryState", ""),
            extra=_extra(fields, _RECEIPT_EXTRA, settings),
            raw=request.body,
        )
        receipt.recipient = address(fields["mdn"].removeprefix("tel:")) if fields.get("mdn") else None
        # Section 3.7: the form of mdn cannot be relied on, so only the id finds the message.
        return ParsedReceipt(receipt, ("", ""), False, None)
    if not fields.get("sender") or "content" not in fields:
        raise ValueError("it has neither sender and content, nor mtMsgId, nor JobRequestID")
    extra = _extra(fields, _INBOUND_EXTRA, settings)
    return fragment(
        answerable(fields["sender"]),
        fields.get("serviceCode", ""),
        _content(request),
        part=_part(fields),
        extra=extra,
        raw=request.body,
        id=extra.get("message_id"),
    )


def _part(fields: dict[str, str]) -> Concatenation | None:
    name, total, number = (fields.get(f"concat{one}", "").strip() for one in ("Id", "TotalParts", "Part"))
    if not (_NUMBER.fullmatch(total) and _NUMBER.fullmatch(number)):
        return None
    if name in ("", "null", "NotAvailable"):
        reference = NO_REFERENCE
    elif _NUMBER.fullmatch(name):
        reference = int(name)
    else:
        # The manual gives concatId no form, and any will tell two messages apart.
        reference = int.from_bytes(blake2b(name.encode(errors="replace"), digest_size=7).digest())
    return Concatenation(reference, int(total), int(number))


def _content(request: HttpRequest) -> str | bytes:
    """What cannot be decoded is handed over as binary, rather than changed."""
    data = request.fields("latin-1")["content"].encode("latin-1", "replace")
    named = _CHARSET.search(request.headers.get("content-type", ""))
    try:
        return data.decode(codec_named(named[1]) if named else "utf-8")
    except (LookupError, ValueError):
        return data


def _extra(fields: dict[str, str], names: dict[str, str], settings: Settings) -> dict[str, Any]:
    extra = {
        ours: fields[theirs]
        for theirs, ours in names.items()
        if fields.get(theirs, "") not in ("", "NotAvailable")
    }
    settings.profile.add_names(extra)
    return extra
