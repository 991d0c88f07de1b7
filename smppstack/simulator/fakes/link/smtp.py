"""LINK Mobility's mail server, and the mails that it sends."""

import re
from collections.abc import Callable
from contextlib import suppress
from email import message_from_bytes
from email.errors import MessageError
from email.header import decode_header, make_header
from email.message import EmailMessage
from email.message import Message as Mail
from email.policy import SMTP
from email.utils import format_datetime
from typing import Final
from urllib.parse import unquote, urlsplit

import anyio

from smppstack.engine.scheduler import Lost, Unsent
from smppstack.model.settings import Settings
from smppstack.net.smtp_client import MailPool, Stage
from smppstack.net.smtp_server import OK, MailEnvelope, MailServer
from smppstack.simulator.fakes.api import OfferedMessage, QueuedDelivery, SimulatorApi, WaitingReceipt
from smppstack.simulator.fakes.link.common import (
    STATUSES,
    TIME_FORMAT,
    notification_text,
    pieces_of,
    read_time,
    wanted,
    with_zeros,
)

MAX_SIZE: Final = 1024 * 1024
_PUSHERS: Final = 4
_DOMAIN: Final = "sms.smtp.secure.api.whatevermobile.com"
_CANNOT: Final = "452 SMS cannot be processed"
_BUSY: Final = "445 Delivery not authorized, account has no more connections left"
_REASONS: Final = {
    "barred": "549 SMS cannot be processed. Not enough credit.",
    "invalid_recipient": _CANNOT,
    "throttled": _BUSY,
    "queue_full": _BUSY,
}
_FORMS: Final = {
    "from": "[0-9]{1,17}|.{1,11}",
    "x-sms-pid": "1?[0-9]?[0-9]|2[0-4][0-9]|25[0-5]",
    "x-sms-mc": "[0-3]",
    "x-sms-notification": "(?i)yes|no",
    "x-sms-dnotification": "(?i)yes|no",
}


class FakeLinkSmtp(MailServer):
    """Takes mails as submits, and mails its deliveries to the simulator's `callback_url`."""

    scheme = "link+smtp"
    host = "ham.smtp.api.linkmobility.de"
    too_large = "534 The message is bigger than the allowed maximum"
    too_many = "553 Too many recipients"

    def __init__(self, api: SimulatorApi) -> None:
        super().__init__(MAX_SIZE, api.listener.context)
        self.api = api

    async def run(self) -> None:
        async with anyio.create_task_group() as tasks:
            tasks.start_soon(super().run)
            if (url := self.api.callback_url) is not None and url.startswith("smtp"):
                for _ in range(_PUSHERS):
                    tasks.start_soon(self._push, url)

    def greeting(self, source: str) -> str:
        return f"220 LINK Mobility SMTP Server on {self.host}"

    def admits(self, user: str, secret: str, digest: Callable[[str], str]) -> bool:
        return bool(user) and self.api.admits(user, secret, digest)

    def judge_recipient(self, envelope: MailEnvelope, address: str) -> str:
        return OK

    async def take(self, envelope: MailEnvelope, mail: bytes) -> str | None:
        account = envelope.user or self._account_in(envelope.sender or "")
        if account is None:
            return "571 Delivery not authorized, username/password is wrong"
        parsed = message_from_bytes(mail)
        if not envelope.sender or parsed.get_content_type() == "multipart/report":
            return "550 Error: the mail was rejected for policy reasons (no bounce mails accepted)"
        try:
            offers = self._offers(envelope, parsed)
        except (ValueError, LookupError, MessageError):
            return _CANNOT
        wants = [
            offers[0].extra.get(name, "").lower() for name in ("x-sms-notification", "x-sms-dnotification")
        ]
        # Section 4.2.2: notifications count against the limit of 100.
        if len(offers) * (1 + wants.count("yes")) > 100:
            return self.too_many
        reasons, is_lost = await self.api.take(account, offers)
        return None if is_lost else _verdict(offers, reasons)

    def _account_in(self, address: str) -> str | None:
        password, _, domain = address.rpartition("@")
        user = domain.rpartition(".")[0] or domain
        return user if password and self.admits(user, password, str) else None

    def _offers(self, envelope: MailEnvelope, mail: Mail) -> list[OfferedMessage]:
        headers = {name.lower(): _decoded(value) for name, value in mail.items()}
        if envelope.user is not None:
            headers.setdefault("from", envelope.sender or "")
        headers["from"] = headers["from"].partition("@")[0].strip('"')
        numbers = [address.partition("@")[0] for address in envelope.recipients]
        if not (
            all(re.fullmatch(_FORMS[name], headers[name]) for name in _FORMS.keys() & headers.keys())
            and all(re.fullmatch("00[0-9]{4,15}", number) for number in numbers)
            and len(set(numbers)) == len(numbers)
        ):
            raise ValueError
        read_time(headers.get("x-sms-vp"))
        due = read_time(headers.get("x-sms-ddt"))
        pieces = pieces_of(_content(mail, headers.pop("subject", "")))
        wants = wanted(*(headers.get(f"x-sms-{one}notification", "").lower() == "yes" for one in ("", "d")))
        return [
            OfferedMessage(
                headers["from"],
                one,
                pieces,
                [str(self.api.serial())] * len(pieces),
                wants,
                None,
                headers,
                due,
            )
            for one in numbers
        ]

    async def _push(self, url: str) -> None:
        """The URL's path is the recipient's name, before the @."""
        parts = urlsplit(url)
        host, user = parts.hostname or "", unquote(parts.username or "")
        settings = Settings("smtp", host, parts.port or 25, user, password=unquote(parts.password or ""))
        pool = MailPool(settings, "LOGIN" if user else None)
        recipient = f"{parts.path.strip('/') or 'sms'}@localhost"
        try:
            while True:
                for delivery in await self.api.fetch(None, 1, 3600):
                    is_taken = False
                    with suppress(Lost, Unsent, ValueError):
                        answer = await pool.send(
                            f"sms@{_DOMAIN}", [recipient], self._mail(delivery, recipient)
                        )
                        is_taken = (answer.code, answer.stage) == (250, Stage.CONTENT)
                    self.api.settle(delivery, is_taken)
        finally:
            with anyio.CancelScope(shield=True):
                await pool.aclose()

    def _mail(self, delivery: QueuedDelivery, recipient: str) -> bytes:
        content = delivery.content
        text: str | bytes = ""
        if isinstance(content, WaitingReceipt):
            phone, to = content.submit.recipient, str(content.submit.sender)
            headers = {"Subject": notification_text(content), "X-SMS-STATUS": STATUSES[content.state].header}
        else:
            message = content.message
            phone, to, text = with_zeros(message.sender or "0"), with_zeros(message.to), message.text
            headers = {"Subject": f"SMS to {to}", "X-SMS-DCS": "0" if isinstance(text, str) else "4"}
            headers |= {"X-SMS-ORG-OPERATOR-NWC": "26201", "X-SMS-ORG-PROVIDER-ID": "2"}
        headers |= {
            "Date": format_datetime(content.at),
            "From": f'"{phone}"@{_DOMAIN}',
            "To": recipient,
            "X-SMS-TRANSACTIONID": str(content.serial),
            "X-SMS-TO": to,
            "X-SMS-SCTS": content.at.strftime(TIME_FORMAT),
        }
        mail = EmailMessage(SMTP)
        for name, value in headers.items():
            mail[name] = value
        body = (text if isinstance(text, str) else "0x" + text.hex()).encode(errors="replace")
        mail.add_alternative(body, "text", "plain", params={"charset": "utf-8"})
        return mail.as_bytes()


def _decoded(value: object) -> str:
    return str(make_header(decode_header(re.sub(r"\r?\n", "", str(value))))).strip()


def _content(mail: Mail, subject: str) -> str | bytes:
    """Raises `ValueError` or `LookupError`."""
    if any(part.get_content_type() == "text/html" for part in mail.walk()):
        raise ValueError
    if re.fullmatch(r"0x[0-9a-fA-F\s]+", subject):
        return bytes.fromhex("".join(subject[2:].split()))
    # Section 4.2.1: a subject is the text; without one, the only text/plain part is.
    text = subject
    if not text:
        (part,) = (one for one in mail.walk() if one.get_content_type() == "text/plain")
        payload = part.get_payload(decode=True)
        text = payload.decode(part.get_content_charset("iso-8859-1")) if isinstance(payload, bytes) else ""
    if not text.strip():
        raise ValueError
    text.replace("€", "").encode("latin-1")
    return text


def _verdict(offers: list[OfferedMessage], reasons: list[str | None]) -> str:
    if all(reasons):
        return _REASONS.get(reasons[0] or "", "430 Error")
    if len(offers) == 1:
        return f"250 SMS processed. Message ID: {offers[0].ids[0]}"
    pairs = list(zip(offers, reasons, strict=True))
    ids = ", ".join(f"{offer.recipient}:{offer.ids[0]}" for offer, reason in pairs if not reason)
    # Section 4.4.2 has the only answer for a mail that went to only some.
    if missing := ", ".join(offer.recipient for offer, reason in pairs if reason):
        return (
            f"549 SMS partly processed. Not enough credit. Missing recipients: {missing}. Message ID's: {ids}"
        )
    return f"250 SMS processed. Message ID's: {ids}"
