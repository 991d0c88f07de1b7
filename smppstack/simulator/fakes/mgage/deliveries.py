"""Receipts and inbound messages, as they are posted or stand in a report."""

import re
from typing import Final

from smppstack.model.receipt import State
from smppstack.net.http_messages import FORM, Request, form
from smppstack.simulator.fakes.api import Arrival, Notice
from smppstack.simulator.fakes.mgage.answers import (
    elements,
)
from smppstack.smpp.receipt_text import MESSAGE_STATES

# A state's word in a callback, and its element in a report.
_STATES: Final = {
    State.ENROUTE: ("ENROUTE", "send-notify"),
    State.ACCEPTED: ("ENROUTE", "send-notify"),
    State.DELIVERED: ("DELIVERED", "delivered"),
    State.EXPIRED: ("EXPIRED", "expired"),
    State.REJECTED: ("REJECTED", "send-fail"),
    State.UNDELIVERABLE: ("UNDELIV", "send-fail"),
    State.UNKNOWN: ("UNKNOWN", "send-fail"),
}
_FAILED: Final = ("FAIL", "send-fail")
_STAT: Final = dict(MESSAGE_STATES.values())


def push(content: Arrival | Notice, serial: str) -> Request:
    if isinstance(content, Arrival):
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
            "deliveryState": _STATES.get(content.state, _FAILED)[0],
        }
    return posting(fields | {"carrierId": "2"})


def report_entry(notice: Notice, serial: str) -> str:
    kind = _STATES.get(notice.state, _FAILED)[1]
    fields = {"id": serial, "msgid": notice.submit.id, kind: _receipt_text(notice)}
    return f"<receipt>{elements(fields)}</receipt>"


def _receipt_text(notice: Notice) -> str:
    error = "001" if _STATES.get(notice.state, _FAILED)[1] in ("send-fail", "expired") else "000"
    return (
        f"id:{notice.submit.id} sub:001 dlvrd:001 submit date:{notice.submit.received_at:%y%m%d%H%M}"
        f" done date:{notice.at:%y%m%d%H%M} stat:{_STAT.get(notice.state, 'UNKNOWN')}"
        f" err:{error} text: idd:null"
    )


def posting(fields: dict[str, str]) -> Request:
    body = form({name: value.encode(errors="replace") for name, value in fields.items()}).encode()
    return Request("POST", "", headers={"content-type": f"{FORM}; charset=UTF-8"}, body=body)
