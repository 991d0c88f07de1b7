"""The mails that become messages, and the server's answers to them."""

import re
from base64 import encodebytes
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from math import inf
from typing import Any, Final

from smppstack.dialects.checks import blame
from smppstack.engine.courier import Accepted, Denied, Draft, Lost, Reply
from smppstack.gateways.link_fields import addresses, read_extra, times
from smppstack.gateways.mail import Answer, Stage
from smppstack.model.checks import Check, switch, whole
from smppstack.model.errors import ConfigError, InvalidMessage, Refused
from smppstack.model.message import Message
from smppstack.model.profile import Rule
from smppstack.model.settings import Settings
from smscodecs import Encoding, Splitter
from smscodecs.data_coding import FLASH
from smscodecs.encoding import encoding_named

NAME: Final = "LINK SMTP"
DOMAIN: Final = "sms.smtp.secure.api.whatevermobile.com"
NO_CONNECTIONS_LEFT: Final = 445
NO_CREDIT: Final = 549
NOT_AUTHORIZED: Final = 571
CODES: Final = {
    421: ("UNAVAILABLE", "the service is not available"),
    430: ("INTERNAL_ERROR", "the gateway had a fault of its own"),
    NO_CONNECTIONS_LEFT: ("NO_CONNECTIONS_LEFT", "the account has too many connections; lower `window`"),
    451: ("ABORTED", "the gateway gave up on the connection"),
    452: ("NOT_PROCESSED", "the message cannot be processed"),
    500: ("INVALID_MAIL", "the mail is malformed"),
    501: ("INVALID_PARAMETER", "an address or another parameter is malformed"),
    502: ("UNKNOWN_COMMAND", "the gateway does not know a command"),
    503: ("WRONG_SEQUENCE", "the gateway did not expect a command"),
    504: ("UNKNOWN_LOGIN", "the gateway does not know this way to log in; choose another `login`"),
    534: ("TOO_LARGE", "the mail is too large"),
    535: ("AUTHENTICATION_FAILED", "the user or the password is wrong"),
    NO_CREDIT: ("NO_CREDIT", "the account has too little credit; top it up at LINK Mobility"),
    550: ("BOUNCE", "the mail was taken for a bounce"),
    553: (
        "TOO_MANY_RECIPIENTS",
        "the mail has more recipients than the account may have; lower `recipients`",
    ),
    554: ("TRANSACTION_FAILED", "the transaction was aborted"),
    NOT_AUTHORIZED: ("NOT_AUTHORIZED", "the account may not send this"),
}
_TOO_WEAK: Final = ("LOGIN_TOO_WEAK", "this way to log in is too weak; set login=cram-md5")
# 571 has its cause in the text, which is never passed on: it may quote MAIL FROM, and so the password.
_CAUSES: Final = {
    "no more connections": CODES[NO_CONNECTIONS_LEFT],
    "password": CODES[535],
    "ip address": ("ADDRESS_NOT_REGISTERED", "this IP address is not registered for the account"),
    "via smtp": ("PROTOCOL_NOT_ALLOWED", "the account may not use SMTP"),
}
_PASSING: Final = (421, 430, 451)
_ATOM: Final = r"[\w!#$%&'*+/=?^`{|}~.-]+"
_SENDER: Final = re.compile(r"[\w!#$%&'*+/.-]+( [\w!#$%&'*+/.-]+)*", re.ASCII)
_BOUNDARY: Final = "=_sms"


def _message_id(value: Any) -> str:
    if not re.fullmatch(r"[\w.-]{1,30}|<[\w.-]{1,30}@[\w.-]{1,30}>", str(value), re.ASCII):
        raise ValueError("must be NAME or <NAME@HOST>, each up to 30 letters, digits and - _ .")
    return str(value)


_EXTRA: Final[dict[str, Check]] = {
    "opnot": switch,
    "pid": whole(255, 0),
    "message_class": whole(3, 0),
    "message_id": _message_id,
}


@dataclass(frozen=True, slots=True)
class Mail:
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
    mail = Mail(sender.value, build_mail(headers, text), 1 + notifications)
    return Draft(recipient.value, parts, bool(notifications), mail, mail)


def _parts(text: str, encoding: str | None, splitter: Splitter) -> int:
    if not text.strip():
        raise InvalidMessage(f"text: {NAME} takes no empty message")
    if re.fullmatch(r"\s*0x[0-9a-fA-F\s]+", text):
        raise InvalidMessage(f"text: {NAME} may read 0x and hex digits as binary; add a word to it")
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
    """What logs in as MAIL FROM. LINK ignores a top-level domain, so a user with a dot is given one."""
    for name, value in (("url: the user", settings.user), ("password: it", settings.password)):
        if not re.fullmatch(_ATOM, value, re.ASCII):
            raise ConfigError(f"{name} cannot be part of a mail address; choose another `login`")
    return f"{settings.password}@{settings.user}{'.com' if '.' in settings.user else ''}"


def sender_address(sender: str) -> str:
    return f"{sender}@{DOMAIN}" if sender.isalnum() else f'"{sender}"@{DOMAIN}'


def read_refusal(answer: Answer) -> Denied:
    code = answer.code
    name, meaning = CODES.get(code, (f"CODE_{code}", "a code that the manual does not list"))
    if code == NOT_AUTHORIZED:
        name, meaning = next(
            (one for words, one in _CAUSES.items() if words in answer.text.lower()), CODES[code]
        )
    elif code == 534 and answer.stage is Stage.LOGIN:
        name, meaning = _TOO_WEAK
    refusal = Refused(code, name, meaning)
    if name == CODES[NO_CONNECTIONS_LEFT][0]:
        return Denied(refusal, Rule(retries=inf, throttle=True))
    if code in _PASSING or (answer.stage is Stage.LOGIN and 400 <= code < 500):
        return Denied(refusal, Rule(retries=3, delay=5, step=5))
    return Denied(refusal, is_login=answer.stage is Stage.LOGIN or code in (535, NOT_AUTHORIZED))


def read_answer(answer: Answer, drafts: Sequence[Draft]) -> list[Reply]:
    _, _, listed = answer.text.lower().partition("message id")
    ids = dict(re.findall(r"(?<!\d)(\d++) ?: ?(\d+)", listed))
    if answer.stage is Stage.CONTENT and answer.code < 300:
        if len(drafts) == 1 and (numbers := re.findall(r"\d+", listed)):
            ids = {drafts[0].recipient: numbers[-1]}
        return [_accepted(draft, ids.get(draft.recipient, "")) for draft in drafts]
    if answer.stage is Stage.CONTENT and answer.code < 400:
        return [Lost(f"its answer has the code {answer.code}")] * len(drafts)
    # The manual gives a partial success both codes.
    if answer.code not in (NO_CREDIT, 459):
        return [read_refusal(answer)] * len(drafts)
    denied = Denied(Refused(answer.code, *CODES[NO_CREDIT]))
    if not listed and "partly" not in answer.text.lower():
        return [denied] * len(drafts)
    missing = set(re.findall(r"\d+", answer.text)) - ids.keys()
    unnamed = Lost("a part of its mail was sent, and the answer does not name this recipient")
    return [
        _accepted(draft, ids[draft.recipient])
        if draft.recipient in ids
        else (denied if draft.recipient in missing else unnamed)
        for draft in drafts
    ]


def _accepted(draft: Draft, message_id: str) -> Accepted:
    """The parts share the id, and their notifications number them."""
    return Accepted((message_id,) * (draft.parts if message_id else 1))
