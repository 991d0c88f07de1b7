"""Sinch SMS 365's /cmn/ACCOUNT/ACCOUNT.sms and its test page. A list is taken whole or not at all."""

import re
from base64 import b64decode
from typing import Final
from urllib.parse import quote, urlencode

from smppstack.net.http_messages import FORM, HttpRequest, HttpResponse
from smppstack.server.requests import EARLY, ON_FAILURE, ON_SUCCESS
from smppstack.simulator.fakes.api import OfferedMessage, QueuedDelivery, WaitingReceipt
from smppstack.simulator.fakes.base import FakeGateway
from smppstack.simulator.fakes.sinch.callbacks import SCS_ESCAPED, SCS_GREEK, inbound_xml, notification_fields
from smppstack.simulator.fakes.sinch.errors import ERRORS
from smscodecs import Encoding, Splitter, Udh
from smscodecs.encoding import decode, encode
from smscodecs.udh import ports_element

_REASONS: Final = {"invalid_recipient": 0x6019, "throttled": 0x6050, "queue_full": 0x6050}
# The body of section 3.1.2: each parameter, with the form of a value and the code for another.
_GRAMMAR: Final = {
    "": {"Subject": (".{0,255}", 0x6100)},
    "[MSISDN]": {"List": (r"\+[1-9][0-9]{0,14}(,\+[1-9][0-9]{0,14}){0,99}", 0x6019)},
    "[MESSAGE]": {
        "Text": (".+", 0x6017),
        "Binary": ("([0-9A-F]{2}){1,1024}", 0x6029),
        "Length": ("[0-9]{1,4}", 0x6028),
    },
    "[SETUP]": {
        "DCS": ("8b|BIG5|UTF8|GB2312|8859-7|UCS2", 0x6010),
        "PID": ("[0-9A-F]{2}", 0x6011),
        "MobileNotification": ("Yes|No", 0x6012),
        "AckType": ("Order|Message", 0x6013),
        "AckReplyAddress": (".{1,99}", 0x602D),
        "Class": ("[0-3]", 0x601A),
        "ValidityPeriod": ("[5-9]m|[1-9]h|[1-7]d|1w", 0x6024),
        "OriginatorPort": ("[0-9A-F]{4}", 0x6026),
        "DestinationPort": ("[0-9A-F]{4}", 0x6026),
        "UDH": ("([0-9A-F]{2}){1,139}", 0x6037),
        "UDHL": ("[0-9]{1,3}", 0x6037),
        "OperatorId": ("[0-9]+", 0x6038),
        "OriginatingAddress": (".+", 0x6100),
        "SESSION_ID": (".+", 0x6100),
        "SplitText": ("Yes|No", 0x6100),
    },
    "[END]": {},
}
_GREEK_AS_GSM: Final = str.maketrans("ΑΒΕΖΗΙΚΜΝΟΡΤΥΧ", "ABEZHIKMNOPTYX")


class _Refusal(Exception):
    """Ends a request with one of the manual's error codes."""

    def __init__(self, code: int) -> None:
        self.code = code


class FakeSinch(FakeGateway):
    """Checks an order against the manual's grammar, and pushes all its deliveries."""

    scheme = "sinch+http"
    pushes = True

    def serves(self, request: HttpRequest) -> bool:
        return bool(re.fullmatch(r"/cmn/([^/]+)/\1\.sms|(/cmn)?/[^/]+/Message-test\.sms", request.path))

    async def respond(self, request: HttpRequest) -> HttpResponse | None:
        if request.method != "POST":
            return _page("only POST is served", 405)
        try:
            return await self._send(request)
        except _Refusal as refusal:
            return _page(f"{refusal.code:04X} {ERRORS[refusal.code]}", 400)

    async def _send(self, request: HttpRequest) -> HttpResponse | None:
        user, password = request.basic_login() or ("", "")
        if not user or not self.api.admits(user, password):
            raise _Refusal(0x600F)
        fields = _fields(request.body)
        header = _header(fields)
        pieces = _pieces(fields, header)
        orders = [str(self.api.serial()) for _ in pieces]
        answer = _page(f"#Message Receive correctly\r\nORDERID={','.join(orders)}", 200)
        if request.path.endswith("/Message-test.sms"):
            return answer
        address = fields.pop("AckReplyAddress", None)
        numbers = fields.pop("List").split(",")
        extra = {name: value for name, value in fields.items() if name not in ("Text", "Binary")}
        # The rest of the address holds the client's secret.
        extra |= {"SAPF": (address or "").partition("?SAPF=")[2], "NBMESSAGE": str(len(numbers))}
        wants = 0
        if address and fields.get("AckType", "MESSAGE").upper() == "MESSAGE":
            wants = ON_SUCCESS | ON_FAILURE | (0 if "P" in extra["SAPF"] else EARLY)
        sender = fields.get("OriginatingAddress", "")
        offers = [
            OfferedMessage(
                sender, number, pieces, [f"{one}.{place}" for one in orders], wants, header.ports, extra
            )
            for place, number in enumerate(numbers, 1)
        ]
        reasons, is_lost = await self.api.take(user, offers, together=True)
        if reasons[0] and not is_lost:
            raise _Refusal(_REASONS.get(reasons[0], 0x5001 if reasons[0] == "system_error" else 0x6030))
        return None if is_lost else answer

    def callback(self, delivery: QueuedDelivery) -> HttpRequest:
        if isinstance(delivery.content, WaitingReceipt):
            return HttpRequest("GET", "", urlencode(notification_fields(delivery.content), quote_via=quote))
        body = "XmlMsg=" + quote(inbound_xml(delivery.content), "", "latin-1", "xmlcharrefreplace")
        return HttpRequest("POST", "", headers={"content-type": FORM}, body=body.encode())

    def is_taken(self, response: HttpResponse) -> bool:
        return response.status == 200


def _page(words: str, status: int) -> HttpResponse:
    doctype = '<!DOCTYPE HTML PUBLIC "-//W3C//DTD HTML 3.2 Final//EN">'
    page = f"{doctype}\r\n<HTML>\r\n<HEAD>\r\n</HEAD>\r\n<BODY>\r\n{words}\r\n</BODY>"
    return HttpResponse(status, page.encode(), {"content-type": "text/html", "connection": "close"})


def _fields(body: bytes) -> dict[str, str]:
    """Each value as Latin-1 shows it."""
    fields: dict[str, str] = {}
    section = ""
    for line in filter(None, body.splitlines()):
        name, _, value = line.decode("latin-1").partition("=")
        if name.upper() in _GRAMMAR and section != "[END]":
            section = name.upper()
        elif name not in _GRAMMAR[section] or name in fields:
            raise _Refusal(0x6100)
        else:
            pattern, code = _GRAMMAR[section][name]
            if not re.fullmatch(pattern, value.strip(" "), re.IGNORECASE):
                raise _Refusal(code)
            fields[name] = value.strip(" ")
    if section != "[END]":
        raise _Refusal(0x6100)
    if "List" not in fields:
        raise _Refusal(0x6018)
    return fields


def _header(fields: dict[str, str]) -> Udh:
    if "UDH" in fields or "UDHL" in fields:
        elements = bytes.fromhex(fields.get("UDH", ""))
        if "Binary" not in fields or len(elements) != int(fields.get("UDHL", -1)):
            raise _Refusal(0x6037)
        try:
            return Udh.split(bytes((len(elements),)) + elements)[0]
        except ValueError:
            raise _Refusal(0x6037) from None
    ports = [int(fields[name], 16) for name in ("DestinationPort", "OriginatorPort") if name in fields]
    if ports and (len(ports) < 2 or "Binary" not in fields):
        raise _Refusal(0x6026)
    return Udh((ports_element(*ports),) if ports else ())


def _pieces(fields: dict[str, str], header: Udh) -> list[str | bytes]:
    dcs = fields.get("DCS", "8B" if "Binary" in fields else "SCS").upper()
    if ("Text" in fields) == ("Binary" in fields):
        raise _Refusal(0x6029 if "Length" in fields and "Text" not in fields else 0x6017)
    if ("Binary" in fields) != (dcs in ("8B", "UCS2")):
        raise _Refusal(0x6010)
    if ("Binary" in fields) != ("Length" in fields):
        raise _Refusal(0x6028)
    if "Binary" in fields and len(fields["Binary"]) != 2 * int(fields["Length"]):
        raise _Refusal(0x602B)
    try:
        content = _text(fields["Text"], dcs) if "Text" in fields else bytes.fromhex(fields["Binary"])
    except (ValueError, KeyError):
        raise _Refusal(0x602A) from None
    try:
        split = Splitter().split(
            content, "ucs2" if dcs in ("UCS2", "BIG5", "GB2312") else None, header.elements
        )
    except ValueError:
        raise _Refusal(0x6100) from None
    if len(split.chunks) > 1 and (fields.get("SplitText", "").upper() == "NO" or header.concatenation):
        raise _Refusal(0x6100)
    return [decode(chunk, split.encoding) or chunk for chunk in split.chunks]


def _text(value: str, dcs: str) -> str:
    if dcs == "UTF8":
        text = b64decode(value, validate=True).decode()
        if max(text) > "\uffff":
            raise ValueError
        return text
    value = value.replace("<LF>", "\n").replace("<CR>", "\r")
    if dcs in ("BIG5", "GB2312"):
        return value.encode("latin-1").decode(dcs)
    if dcs == "8859-7":
        text = value.encode("latin-1").decode("iso8859-7").translate(_GREEK_AS_GSM)
    else:
        # A backslash and a tilde exist only behind the escape.
        singles = SCS_GREEK | {0x80: "€", 0x5C: "\0", 0x7E: "\0"}
        first, *escaped = value.split("\xff")
        text = first.translate(singles) + "".join(
            SCS_ESCAPED[ord(run[:1] or "\0")] + run[1:].translate(singles) for run in escaped
        )
    if encode(text, Encoding.GSM) is None:
        raise ValueError
    return text
