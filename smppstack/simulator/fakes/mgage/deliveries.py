"""Receipts and inbound messages, as they are posted or stand in a report."""

import re
from typing import Final, NamedTuple

from smppstack.model.receipt import State
from smppstack.net.http_messages import FORM, HttpRequest, form
from smppstack.simulator.fakes.api import WaitingInbound, WaitingReceipt
from smppstack.simulator.fakes.mgage.answers import (
    elements,
)
from smppstack.smpp.receipt_text import MESSAGE_STATES


class _Wording(NamedTuple):
    """How a state is said: as a word in a callback, and as an element in a report."""

    in_callback: str
    in_report: str


_STATES: Final = {
    State.ENROUTE: _Wording("ENROUTE", "send-notify"),
    State.ACCEPTED: _Wording("ENROUTE", "send-notify"),
    State.DELIVERED: _Wording("DELIVERED", "delivered"),
    State.EXPIRED: _Wording("EXPIRED", "expired"),
    State.REJECTED: _Wording("REJECTED", "send-fail"),
    State.UNDELIVERABLE: _Wording("UNDELIV", "send-fail"),
    State.UNKNOWN: _Wording("UNKNOWN", "send-fail"),
}
_FAILED: Final = _Wording("FAIL", "send-fail")
_STAT: Final = dict(MESSAGE_STATES.values())


def push(content: WaitingInbound | WaitingReceipt, serial: str) -> HttpRequest:
    if isinstance(content, WaitingInbound):
        text = content.message.text
        fields = {
            "sender": re.sub(r"\A\+?1(?=[0-9]{10}\Z)|\A\+", "", content.message.sender or ""),
            "serviceCode": content.message.to,
            "messageId": serial,
            "content": text if isinstance(text, str) else text.decode("latin-1"),
            "senderCity": "NotAvailable",
            "senderState": "NotAvailable",
        }
    else:
        fields = {
            "mdn": content.submit.recipient,
            "serviceCode": content.submit.sender,
            "mtMsgId": content.submit.id,
            "drMsgId": serial,
            "content": _receipt_text(content),
            "messageType": "DR",
            "deliveryState": _STATES.get(content.state, _FAILED).in_callback,
        }
    return posting(fields | {"carrierId": "2"})


def report_entry(receipt: WaitingReceipt, serial: str) -> str:
    kind = _STATES.get(receipt.state, _FAILED).in_report
    fields = {"id": serial, "msgid": receipt.submit.id, kind: _receipt_text(receipt)}
    return f"<receipt>{elements(fields)}</receipt>"


def _receipt_text(receipt: WaitingReceipt) -> str:
    error = "001" if _STATES.get(receipt.state, _FAILED).in_report in ("send-fail", "expired") else "000"
    return (
        f"id:{receipt.submit.id} sub:001 dlvrd:001 submit date:{receipt.submit.received_at:%y%m%d%H%M}"
        f" done date:{receipt.at:%y%m%d%H%M} stat:{_STAT.get(receipt.state, 'UNKNOWN')}"
        f" err:{error} text: idd:null"
    )


def posting(fields: dict[str, str]) -> HttpRequest:
    body = form({name: value.encode(errors="replace") for name, value in fields.items()}).encode()
    return HttpRequest("POST", "", headers={"content-type": f"{FORM}; charset=UTF-8"}, body=body)
