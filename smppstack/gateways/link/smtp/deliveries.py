"""Inbound messages and notifications, as LINK mails them (section 4.2.5)."""

import re
from contextlib import suppress
from email import message_from_bytes
from email.errors import MessageError
from email.header import decode_header, make_header
from email.message import Message as Mail
from itertools import count
from typing import Any, Final

from smppstack.dialects.fragments import fragment
from smppstack.gateways.deliveries import ParsedDelivery
from smppstack.gateways.link.notifications import is_notification, named, read_notification
from smppstack.model.profile import Profile
from smppstack.net.http_messages import codec_named
from smscodecs import Encoding
from smscodecs.data_coding import read_dcs

# The standard library takes quadratic time over nested parts, and over these two headers.
MAX_PARTS: Final = 20
MAX_HEADER: Final = 4000
_PARSED: Final = ("content-type", "subject")
_PREFIX: Final = "x-sms-"
_DEFAULT_CHARSET: Final = "iso-8859-1"
_MESSAGE_ID: Final = re.compile(rb"^message-id:\s*+(\S+)", re.IGNORECASE | re.MULTILINE)
_NAMES: Final = {"transactionid": "id", "org_operator_nwc": "nwc", "org_provider_id": "provider_id"}


def mail_id(data: bytes) -> str:
    found = _MESSAGE_ID.search(data.partition(b"\r\n\r\n")[0])
    return found[1].decode(_DEFAULT_CHARSET) if found else ""


def read_mail(data: bytes, profile: Profile) -> ParsedDelivery:
    """Raises `ValueError`."""
    try:
        return _read(_parse(data), data, profile)
    except (LookupError, MessageError, RecursionError, UnicodeError):
        raise ValueError("its MIME structure or its character set cannot be read") from None


class _Part(Mail):
    """A MIME part that refuses a header which would be slow to parse."""

    def set_raw(self, name: str, value: str) -> None:
        if len(value) > MAX_HEADER and name.lower() in _PARSED:
            raise ValueError(f"its {name} has more than {MAX_HEADER:,} characters")
        super().set_raw(name, value)


def _parse(data: bytes) -> Mail:
    # The parser makes one on trial, and one for the mail itself.
    made = count(-1)

    def part(**options: Any) -> Mail:
        if next(made) > MAX_PARTS:
            raise ValueError(f"it has more than {MAX_PARTS} parts")
        return _Part(**options)

    return message_from_bytes(data, part)


def _read(mail: Mail, data: bytes, profile: Profile) -> ParsedDelivery:
    # Of a header that stands twice, the last counts.
    headers = {name.lower(): " ".join(str(value).split()) for name, value in mail.items()}
    own = {
        name.removeprefix(_PREFIX).replace("-", "_"): value
        for name, value in headers.items()
        if name.startswith(_PREFIX)
    }
    recipient, status = own.pop("to", ""), own.pop("status", "")
    extra = named({_NAMES.get(name, name): value for name, value in own.items()}, profile)
    subject = str(make_header(decode_header(headers.get("subject", ""))))
    sender = headers.get("from", "").rpartition("<")[2].partition("@")[0].strip('"> ')
    if status or is_notification(subject):
        given = headers.get("message-id", "").strip("<>")
        # Section 4.1.5 promises the original id in Message-ID, but 4.2.5 shows it only in the subject.
        message_id = given if given.isdigit() and not is_notification(subject) else ""
        return read_notification(
            subject, (sender, recipient), extra, profile, data, message_id=message_id, status=status
        )
    recipient = recipient or (subject.removeprefix("SMS to ") if subject.startswith("SMS to ") else "")
    if not (sender and recipient):
        raise ValueError("it lacks From or X-SMS-TO")
    return fragment(sender, recipient, _content(mail, own.get("dcs", "")), extra=extra, raw=data)


def _content(mail: Mail, dcs: str) -> str | bytes:
    part = next((one for one in mail.walk() if one.get_content_type() == "text/plain"), None)
    if part is None or not isinstance(payload := part.get_payload(decode=True), bytes):
        raise ValueError("it has no part of the type text/plain")
    charset = part.get_content_charset(_DEFAULT_CHARSET)
    # LINK labels its mails as ASCII; if one is not, a bounce would lose the text.
    text = payload.decode(_DEFAULT_CHARSET if charset == "us-ascii" else codec_named(charset))
    if str(part.get("content-transfer-encoding", "")).strip().lower() != "base64":
        # Mail has turned each line break into CRLF, and ends with one of its own.
        text = (text.removesuffix("\r\n") if part is mail else text).replace("\r\n", "\n")
    if re.fullmatch("[0-9]{1,3}", dcs) and read_dcs(int(dcs) & 0xFF).encoding is Encoding.BINARY:
        with suppress(ValueError):
            return bytes.fromhex(text.removeprefix("0x"))
    return text
