"""What the manual forbids in a request, and the messages of one that passes."""

import re
from base64 import b64decode
from collections.abc import Callable
from typing import Final
from xml.etree.ElementTree import Element

from smppstack.server.requests import EARLY, ON_FAILURE, ON_SUCCESS
from smppstack.simulator.fakes.api import OfferedMessage
from smscodecs import Udh

# As getJobConfig names them (section 3.2.6).
LIMITS: Final = {
    "maxRecipientsPerXmlJob": 1000,
    "serviceCodeSizeMax": 18,
    "messageSizeMax": 496,
    "urlSizeMax": 1024,
    "proxyHostSizeMax": 255,
    "proxyPortSizeMax": 5,
    "jobRequestIdSizeMax": 64,
}
_WANTS: Final = {
    "": ON_FAILURE,
    "SEND_FAIL": ON_FAILURE,
    "DELIVERED": ON_FAILURE | ON_SUCCESS,
    "DELIVER_NOTIFY": ON_FAILURE | ON_SUCCESS | EARLY,
}
_NUMBER: Final = re.compile(r"1?[0-9]{10}|\+[1-9][0-9]{3,14}")


class Refusal(Exception):
    """Its text is mGage's: a code, a hyphen and a few words."""


def read_job(root: Element, new_id: Callable[[], str]) -> list[OfferedMessage]:
    recipients = root.findall("recipients/r")
    if not 0 < len(recipients) <= LIMITS["maxRecipientsPerXmlJob"]:
        raise Refusal("Invalid number of recipients")
    if root.findtext("recipient-count") != str(len(recipients)):
        raise Refusal("Invalid recipient-count")
    offers = []
    for one in recipients:
        fields = {
            "destination": one.findtext("destination", ""),
            "serviceCode": root.findtext("service-code", ""),
            "productCode": one.findtext("product-code", root.findtext("product-code", "")),
            "action": one.findtext("action", root.findtext("action", "")),
            "receiptOption": root.findtext("receipt-options", ""),
            "notificationURL": root.findtext("notification-url", ""),
            "job-request-id": root.findtext("job-request-id", ""),
        }
        content, header = _content([*one.findall("message/sms"), *root.findall("message/sms")])
        offers.append(read_message(fields, content, new_id()))
        offers[-1].ports = header.ports
    return offers


def read_message(fields: dict[str, str], content: str | bytes, message_id: str) -> OfferedMessage:
    for name in ("destination", "serviceCode", "productCode", "action"):
        if not fields.get(name):
            raise Refusal(f"11104- Missing value for {name}")
    if not content:
        raise Refusal("11104- Missing value for message")
    recipient, wap_url = read_number(fields["destination"], _NUMBER), fields.get("wapURL", "")
    faults = {
        "serviceCode": len(fields["serviceCode"]) > LIMITS["serviceCodeSizeMax"],
        "message": len(content) > LIMITS["messageSizeMax"],
        "action": fields["action"]
        not in (("WAPPUSH",) if wap_url else ("CONTENT", "HELP", "SYSTEM", "WAPPUSH")),
        "wapURL": wap_url and len(f"{content!s}{wap_url}".encode()) > 254,
    }
    for name, is_wrong in faults.items():
        if is_wrong:
            raise Refusal(f"11103- Invalid format for {name}")
    url = fields.get("notificationURL", "")
    if url and (len(url) > LIMITS["urlSizeMax"] or not re.fullmatch("https?://[!-~]+", url)):
        raise Refusal("15007- Invalid URL specified for Notification URL")
    if (wants := _WANTS.get(fields.get("receiptOption", ""))) is None:
        raise Refusal("15010- Invalid receiptOption")
    extra = {name: value for name, value in fields.items() if value and name != "message"}
    return OfferedMessage(fields["serviceCode"], recipient, [content], [message_id], wants, None, extra)


def _content(candidates: list[Element]) -> tuple[str | bytes, Udh]:
    if not candidates:
        return "", Udh()
    text, encoding = candidates[0].text or "", candidates[0].get("encoding")
    if encoding is None:
        return text, Udh()
    try:
        data = b64decode(text, validate=True)
        if encoding not in ("binary_base64", "binary_base64_UDH") or len(data) > 140:
            raise ValueError
        header, data = Udh.split(data) if encoding.endswith("UDH") else (Udh(), data)
    except ValueError:
        raise Refusal("Invalid binary message") from None
    return data, header


def read_number(written: str, pattern: re.Pattern[str]) -> str:
    transport, colon, number = written.rpartition(":")
    if colon and transport != "tel":
        raise Refusal("11100- That is not a recognized UMDA transport")
    if not pattern.fullmatch(number):
        raise Refusal(f"{'11103- Invalid format' if number else '11104- Missing value'} for Mobile number")
    return number
