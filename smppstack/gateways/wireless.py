"""Wireless Services' HTTP interface, version 1.1. See docs/wireless.md."""

import hashlib
import re
import secrets
from dataclasses import dataclass
from datetime import datetime
from math import ceil
from typing import Any, Final

from smppstack.client.dialer import Endpoint
from smppstack.client.runtime import calendar
from smppstack.dialects.checks import blame, content_of, ports_of
from smppstack.engine.courier import Accepted, Denied, Draft, Lost, Reply, Unsent
from smppstack.gateways.base import WebGateway
from smppstack.gateways.http import judge
from smppstack.gateways.options import Options, label
from smppstack.gateways.web import FORM, Request, Response, form
from smppstack.model.checks import Check, one_of, setting, switch, whole
from smppstack.model.errors import ConfigError, InvalidMessage, Refused
from smppstack.model.message import Message
from smppstack.model.profile import Rule
from smppstack.model.settings import Settings
from smscodecs import Encoding, Splitter, Ton, Udh
from smscodecs.data_coding import FLASH, read_dcs, write_data_coding

DUPLICATE: Final = 111
INTERNAL_ERROR: Final = 200
FAULT_DELAY: Final = 5
CODES: Final = {
    100: ("INVALID_VERSION", "the interface's version is not served"),
    101: ("AUTHENTICATION_FAILED", "the user or the password is wrong"),
    102: ("INVALID_PASSWORD_FORMAT", "the password does not fit `login`"),
    103: ("INVALID_AUTHENTICATION_TIME", "this machine's clock is more than 12 hours off"),
    104: ("INVALID_AUTHENTICATION_TYPE", "this way to log in is not known"),
    105: ("ADDRESS_NOT_ALLOWED", "this IP address is not on the account's list"),
    106: ("ACCOUNT_BLOCKED", "the account is blocked; ask the vendor's support"),
    107: ("NOTIFICATIONS_NOT_ALLOWED", "the account may not ask for notifications"),
    108: ("SMS_NOT_ALLOWED", "the account may not send SMS"),
    109: ("PREMIUM_NOT_ALLOWED", "the account may not send premium SMS"),
    110: ("MMS_NOT_ALLOWED", "the account may not send MMS"),
    DUPLICATE: ("DUPLICATE_BATCH", "a message with this batch_id was sent before"),
    112: ("NO_RECIPIENT", "the recipient is missing"),
    113: ("INVALID_RECIPIENT", "the recipient is not a valid number"),
    114: ("INVALID_GROUP", "there is no such group"),
    115: ("NO_CREDIT", "the account has too little credit"),
    116: ("SENDER_NAME_TOO_LONG", "the sender has more than 11 characters"),
    117: ("SENDER_NUMBER_TOO_LONG", "the sender has more than 16 digits"),
    118: ("INVALID_VALIDITY", "the validity is not a number"),
    119: ("VALIDITY_OUT_OF_RANGE", "the validity is not from 2 minutes to 7 days"),
    120: ("INVALID_DCS", "the data coding scheme is invalid"),
    121: ("INVALID_CLASS", "the message class is invalid"),
    122: ("INVALID_PID", "the protocol identifier is invalid"),
    123: ("INVALID_DELIVERY_TIME", "the delivery time is invalid"),
    124: ("INVALID_NOTIFICATION_REQUEST", "the request for notifications is invalid"),
    125: ("INVALID_NOTIFICATION_TYPE", "the kinds of notification are invalid"),
    126: ("TOO_LONG", "the message is too long"),
    127: ("INVALID_UDH", "the header is invalid"),
    128: ("INVALID_BINARY", "the binary content is invalid"),
    129: ("EMPTY_MESSAGE", "the message is empty"),
    130: ("INVALID_TARIFF", "the premium tariff is invalid"),
    131: ("INVALID_OPERATOR", "the premium operator's code is invalid"),
    132: ("PICTURE_ERROR", "the picture is invalid"),
    133: ("RINGTONE_ERROR", "the ring tone is invalid"),
    134: ("EMPTY_FROM", "an MMS has no sender"),
    135: ("INVALID_SMIL_URL", "an MMS has an invalid SMIL address"),
    136: ("URL_NOT_FETCHED", "a part of an MMS could not be fetched"),
    137: ("MISSING_ATTRIBUTE", "an MMS lacks an attribute"),
    138: ("TOO_MANY_PARTS", "an MMS has too many parts"),
    139: ("TOO_LARGE", "an MMS is too large"),
    140: ("XML_ERROR", "the XML cannot be read"),
    141: ("INVALID_DATE_FORMAT", "the format of the delivery time is not known"),
    INTERNAL_ERROR: ("INTERNAL_ERROR", "the gateway had a fault of its own"),
}
_RESULT: Final = re.compile(r"\s*([0-2]\d\d)=(.*)", re.ASCII)
_MOST_PARTS: Final = 99
_VALIDITY: Final = range(120, 604_801)


def _header(value: Any) -> Udh:
    elements = value if isinstance(value, bytes) else bytes.fromhex(str(value))
    return Udh.split(bytes((len(elements),)) + elements)[0]


# A name in `extra`, its parameter, and its check.
_EXTRA: Final[dict[str, tuple[str, Check]]] = {
    "batch_id": ("BATCHID", label(50)),
    "msg_id": ("MSGID", label(32)),
    "notification_type": ("NOTTYPE", whole(15)),
    "short_code": ("ONUM", lambda value: int(switch(value))),
    "test": ("TEST", lambda value: int(switch(value))),
    "dcs": ("DCS", whole(255, 0)),
    "pid": ("PID", whole(255, 0)),
    "udh": ("UDH", _header),
}


@dataclass(frozen=True)
class WirelessOptions(Options):
    login: str = setting("sha1", one_of("plain", "md5", "sha1"))
    charset: str = setting("ascii", one_of("ascii", "latin1", "utf-8"))
    test: bool = setting(False, switch)
    plain_fallback: bool = setting(False, switch)


@dataclass(slots=True)
class Submission:
    fields: dict[str, str]
    was_lost: bool = False
    """Whether an earlier try may have got through."""
    lost_at: Endpoint | None = None
    met_fault: bool = False
    """Whether an earlier try ended in an internal error."""


def read_extra(extra: dict[Any, Any]) -> dict[str, Any]:
    names = {spelling: entry for name, entry in _EXTRA.items() for spelling in (name, entry[0])}
    fields = {}
    for name, value in extra.items():
        if name not in names:
            raise InvalidMessage(
                f"extra: {name!r} is not known at Wireless Services; use {', '.join(_EXTRA)}"
            )
        with blame(f"extra: {name}"):
            fields[names[name][0]] = names[name][1](value)
    return fields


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
        # Also where we count one part, so that the gateway can never cut a text by its own count.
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


def build_request(
    fields: dict[str, str], settings: Settings, options: WirelessOptions, path: str, now: datetime
) -> Request:
    login = {"VERSION": "1.1", "UID": settings.user, "PWD": settings.password}
    if options.login != "plain":
        stamp = str(int(now.timestamp()))
        digest = hashlib.new(options.login, (settings.password + stamp).encode(errors="replace")).hexdigest()
        login |= {"PWD": digest, "AUTHTYPE": options.login, "AUTHTIME": stamp}
    body = form(login | fields, "latin1" if options.charset == "latin1" else "utf-8")
    return Request("POST", path, headers={"content-type": FORM}, body=body.encode())


def read_reply(response: Response, submission: Submission) -> Reply:
    if (verdict := judge(response)) is not None:
        return verdict
    found = _RESULT.match(response.body.decode("latin-1"))
    if found is None:
        return Lost("its answer has no result code")
    code = int(found[1])
    if code < 100:
        return Accepted((found[2].strip(),))
    if code == DUPLICATE and submission.was_lost and not submission.met_fault:
        return Accepted((submission.fields["BATCHID"],))
    name, meaning = CODES.get(code, (f"CODE_{code}", "a code that the manual does not list"))
    rule = Rule(retries=20, delay=FAULT_DELAY) if code == INTERNAL_ERROR else Rule()
    return Denied(Refused(code, name, meaning), rule, 101 <= code <= 106)


class Wireless(WebGateway[WirelessOptions]):
    """All that this interface has is in `Message`, `extra` and the settings."""

    name = "Wireless Services"
    _options_type = WirelessOptions
    _path = "/sendsms"

    def __init__(self, settings: Settings, options: WirelessOptions, path: str) -> None:
        if options.plain_fallback and settings.fallback is None:
            raise ConfigError("plain_fallback: it needs `fallback`, the backup gateway's host")
        if options.plain_fallback and settings.tls and options.login == "plain":
            raise ConfigError("plain_fallback: it would expose the password; use login=sha1 or md5")
        try:
            build_request({}, settings, options, path, calendar())
        except UnicodeError:
            raise ConfigError(
                "charset: the user or the password cannot be written in it; use utf-8"
            ) from None
        self._has_plain_fallback = options.plain_fallback
        super().__init__(settings, options, path)

    def _draft(self, message: Message, extra: dict[Any, Any]) -> Draft:
        (recipient, _, _), (sender, ton, _) = self._addresses(message)
        if not (recipient.isascii() and recipient.isdigit()):
            raise InvalidMessage("to: Wireless Services takes digits only")
        if len(sender) > (16 if sender.isdigit() else 11) or not sender.isascii():
            raise InvalidMessage("sender: Wireless Services takes up to 16 digits or 11 ASCII characters")
        given = read_extra(extra)
        content, parts = content_fields(message, given, self._splitter, self._options.charset)
        fields = {
            "N": recipient.removeprefix("00"),
            "O": sender,
            "ONUM": int(sender.isdigit() and ton != Ton.INTERNATIONAL and len(sender) <= 8),
            "NOT": int(bool(message.receipt) or "NOTTYPE" in given),
            "BATCHID": secrets.token_hex(16),
            **time_fields(message),
            **given,
            **content,
        }
        if self._options.test:
            fields["TEST"] = 1
        submission = Submission({name: str(value) for name, value in fields.items() if value})
        return Draft(recipient, parts, bool(message.receipt), submission)

    async def _send(self, drafts: list[Draft]) -> list[Reply]:
        submission: Submission = drafts[0].payload
        request = build_request(submission.fields, self._settings, self._options, self._url_path, calendar())
        # The manual does not say that its two gateways know each other's batch ids.
        is_bound = self._settings.fallback is not None and not self._settings.resend_unknown
        at = submission.lost_at if is_bound else None
        try:
            reply = read_reply(await self._http.fetch(request, at=at), submission)
        except Lost as error:
            reply = error
        except Unsent as error:
            if at is None:
                raise
            # Waiting for that gateway would hold up the messages that the other can take.
            return [Lost(str(error))]
        if isinstance(reply, Denied) and reply.refusal.code == INTERNAL_ERROR:
            submission.met_fault = True
        elif isinstance(reply, Denied) and reply.refusal.code == DUPLICATE and submission.met_fault:
            reply = Lost("it knows the batch_id from a try that ended in an internal error")
        elif isinstance(reply, Lost):
            submission.was_lost = reply.cannot_double = True
            submission.lost_at = request.written_to
        return [reply]
