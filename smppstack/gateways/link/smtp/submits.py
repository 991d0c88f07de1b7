"""The mails that become messages (section 4.2)."""

import re
from base64 import encodebytes
from dataclasses import dataclass
from datetime import datetime
from typing import Any, Final

from smppstack.dialects.checks import blame
from smppstack.engine.scheduler import Draft
from smppstack.errors import ConfigError, InvalidMessage
from smppstack.gateways.link.fields import addresses, read_extra, times
from smppstack.model.checks import Check, switch, whole
from smppstack.model.message import Message
from smppstack.model.settings import Settings
from smscodecs import Encoding, Splitter
from smscodecs.data_coding import FLASH
from smscodecs.encoding import encoding_named

NAME: Final = "LINK SMTP"
DOMAIN: Final = "sms.smtp.secure.api.whatevermobile.com"
_ATOM: Final = r"[\w!#$%&'*+/=?^`{|}~.-]+"
_SENDER: Final = re.compile(r"[\w!#$%&'*+/.-]+( [\w!#$%&'*+/.-]+)*", re.ASCII)
_BOUNDARY: Final = "=_sms"


def _message_id(value: Any) -> str:
    if not re.fullmatch(r"[\w.-]{1,30}|<[\w.-]{1,30}@[\w.-]{1,30}>", str(value), re.ASCII):
        raise ValueError("must be NAME or <NAME@HOST>, each up to 30 letters, digits and - _ .")
    return str(value)


_EXTRA: Final[dict[str, Check[object]]] = {
    "opnot": switch,
    "pid": whole(255, 0),
    "message_class": whole(3, 0),
    "message_id": _message_id,
}


@dataclass(frozen=True, slots=True)
class OutgoingMail:
    """A mail but for its recipients. Messages with equal mails may share one."""

    sender: str
    data: bytes
    weight: int
    """What each recipient counts against the account's limit: the message, and each notification."""


def draft_of(
    message: Message, extra: dict[Any, Any], settings: Settings, splitter: Splitter, now: datetime
) -> Draft:
    given = read_extra(extra, _EXTRA, NAME)
    recipient, sender = addresses(message, settings)
    if not re.fullmatch("00[0-9]+", recipient):
        raise InvalidMessage(f"to: {NAME} takes international numbers; write + and the country code")
    if not _SENDER.fullmatch(sender):
        raise InvalidMessage(f"sender: {NAME} takes letters, digits, single spaces and !#$%&'*+/.-_")
    if message.flash and given.setdefault("message_class", FLASH) != FLASH:
        raise InvalidMessage("extra: message_class disagrees with `flash`; leave one of them out")
    text = str(message.text)
    parts = _parts(text, message.encoding, splitter)
    start, end = times(message, settings.timezone, now)
    headers = {
        "From": sender.value,
        "Message-ID": given.get("message_id"),
        "X-SMS-PID": given.get("pid"),
        "X-SMS-MC": given.get("message_class"),
        "X-SMS-DDT": start,
        "X-SMS-VP": end,
        "X-SMS-Notification": "yes" if message.receipt else None,
        "X-SMS-DNotification": "yes" if given.get("opnot") else None,
    }
    notifications = bool(message.receipt) + bool(given.get("opnot"))
    mail = OutgoingMail(sender.value, build_mail(headers, text), 1 + notifications)
    return Draft(recipient.value, parts, bool(notifications), mail, mail)


def _parts(text: str, encoding: str | None, splitter: Splitter) -> int:
    if not text.strip():
        raise InvalidMessage(f"text: {NAME} takes no empty message")
    if re.fullmatch(r"\s*0x[0-9a-fA-F\s]+", text):
        raise InvalidMessage(f"text: {NAME} may read 0x and hex digits as binary; add a word to it")
    # Section 4.2.2 allows no other characters.
    if odd := re.search("[^\0-\xff€]", text):
        raise InvalidMessage(f"text: {NAME} takes only Latin-1 and €, not {odd[0]!r}; use link+https")
    with blame("encoding"):
        wanted = encoding_named(encoding or "gsm")
    if wanted not in (Encoding.GSM, Encoding.LATIN1):
        raise InvalidMessage(f"encoding: {NAME} takes gsm and latin1; use link+https")
    with blame("text"):
        split = splitter.split(text)
    if split.encoding is not Encoding.GSM and wanted is Encoding.GSM:
        raise InvalidMessage(
            f"text: it has a character outside the GSM alphabet, which {NAME} may replace;"
            " use link+https, or allow that with encoding='latin1'"
        )
    return len(split.chunks)


def build_mail(headers: dict[str, Any], text: str) -> bytes:
    """The text is an attachment in base64: as the subject, its spaces and line breaks would not last."""
    charset = "ISO-8859-1" if "€" not in text else "UTF-8" if set(text) & set("¤¦¨´¸¼½¾") else "ISO-8859-15"
    # Section 4.2.1: with no subject, the one text/plain attachment is the text.
    lines = [
        *(f"{name}: {value}" for name, value in headers.items() if value is not None),
        "MIME-Version: 1.0",
        f'Content-Type: multipart/related; boundary="{_BOUNDARY}"',
        "",
        f"--{_BOUNDARY}",
        f"Content-Type: text/plain; charset={charset}",
        "Content-Transfer-Encoding: base64",
        "",
        *encodebytes(text.encode(charset)).decode().splitlines(),
        f"--{_BOUNDARY}--",
        "",
    ]
    return "\r\n".join(lines).encode()


def login_address(settings: Settings) -> str:
    """The MAIL FROM that logs in (4.1.3.1). LINK drops a top-level domain, so a user with a dot gets one."""
    for name, value in (("url: the user", settings.user), ("password: it", settings.password)):
        if not re.fullmatch(_ATOM, value, re.ASCII):
            raise ConfigError(f"{name} cannot be part of a mail address; choose another `login`")
    return f"{settings.password}@{settings.user}{'.com' if '.' in settings.user else ''}"


def sender_address(sender: str) -> str:
    return f"{sender}@{DOMAIN}" if sender.isalnum() else f'"{sender}"@{DOMAIN}'
