"""T-Mobile AWEG's /, /longtime and /report. It repeats a delivery sooner than the real one does."""

import re
import unicodedata
from dataclasses import dataclass, field
from datetime import date, datetime
from itertools import islice
from typing import Final
from urllib.parse import quote, unquote
from zoneinfo import ZoneInfo

import anyio

from smppstack.net.http_messages import HttpRequest, HttpResponse, plain_text
from smppstack.server.requests import ON_FAILURE, ON_SUCCESS
from smppstack.server.smsc import MAX_WAITING
from smppstack.simulator.fakes.api import (
    OfferedMessage,
    QueuedDelivery,
    SimulatorApi,
    WaitingInbound,
    WaitingReceipt,
)
from smppstack.simulator.fakes.base import FakeGateway
from smscodecs import Splitter
from smscodecs.encoding import decode

DAILY_LIMIT: Final = 100_000_000
_MAX_USERS: Final = 10_000
_NUMBER: Final = "420234493147"
_REPEAT_AFTER: Final = 0.9
_LOOK_AGAIN: Final = 0.1
_TEST_RECEIVER: Final = "999999999"
_SYSTEM: Final = "103:S_reports=1;S_smATExpiryList=3h/1d/3d/7d"
_CONF: Final = ("CONF:intervalA=290", "CONF:intervalB=1", "CONF:intervalC=15", f"CONF:U_anumber={_NUMBER}")
_BUSY: Final = "309 too many connections, please connect again later\n104:1"
_REFUSALS: Final = {
    "invalid_recipient": "315 GPCS: No matching route found to destination",
    "barred": "310 premium-SMS destination number barred for user",
    "throttled": _BUSY,
    "queue_full": _BUSY,
}
_RESULTS: Final = "none enroute delivered expired deleted undeliverable accepted unknown rejected".split()  # noqa: SIM905
_FORMS: Final = {
    **dict.fromkeys(("report", "use_anumber", "use_alphanum", "cstoascii"), "[01]"),
    **dict.fromkeys(("sleep", "limit"), "[0-9]{1,9}"),
    **dict.fromkeys(("since", "online_since"), "[0-9]{14}"),
    "bulk": "[0-9]+(end)?",
    "be": "[ -~]{0,20}",
    "fe": "[ -~]{0,30}",
    "ack": "[MR]:[0-9a-f]{8}(,([MR]:)?[0-9a-f]{8}){0,255}",
}
_SETTABLE: Final = {
    "smReceiveAT": "[01]",
    "smATExpiry": "[1-9][0-9]{0,5}[hd]",
    "smForwardType": "none|MFU|MFO",
    "smForwardTargetNo": "[0-9]*",
    "smForwardTargetEmail": r"(\S+@\S+)?",
}
_PROFILE: Final = dict.fromkeys(_SETTABLE, "") | {
    "anumber": _NUMBER,
    "smReceiveAT": "1",
    "smATExpiry": "72",
    "smForwardDlvrTimeout": "90",
    "useAnumber": "1",
}


class _Refusal(Exception):
    """Ends a request. Its text is the answer, which begins with a 3xx code."""


@dataclass(slots=True)
class _Queued:
    """A delivery as a line, and when a poll may next return it."""

    delivery: QueuedDelivery
    line: str
    due: float = float("-inf")


@dataclass(slots=True)
class _User:
    """An account's profile, queue and daily count."""

    name: str
    profile: dict[str, str] = field(default_factory=_PROFILE.copy)
    queue: dict[str, _Queued] = field(default_factory=dict)
    """By what acknowledges each. Their account's queue still counts them, and so bounds this."""
    day: date | None = None
    sent: int = 0


class FakeAweg(FakeGateway):
    """Keeps each delivery in its user's queue, and offers it again until it is acknowledged."""

    scheme = "aweg+http"

    def __init__(self, api: SimulatorApi) -> None:
        super().__init__(api)
        self._users: dict[str, _User] = {}

    def serves(self, request: HttpRequest) -> bool:
        is_message = request.path == "/" and re.search("(^|&)(auth|receiver)=", request.query)
        return bool(is_message) or request.path in ("/longtime", "/report")

    async def respond(self, request: HttpRequest) -> HttpResponse | None:
        if request.method != "GET":
            return plain_text("only GET is served", 405)
        try:
            fields = _fields(request.query)
            user, is_priority = self._log_in(fields, request.path)
            if request.path == "/report":
                lines: list[str] | None = await self._reports(user, fields.get("since", ""))
            elif request.path == "/longtime":
                lines = (
                    self._delete(user, fields["ack"]) if "ack" in fields else await self._poll(user, fields)
                )
            elif fields.get("receiver") == "service007":
                lines = _serve(user, fields.get("smstext", ""))
            else:
                lines = await self._send(user, fields, is_priority)
        except _Refusal as refusal:
            lines = [str(refusal)]
        return None if lines is None else plain_text("".join(f"{line}\n" for line in lines))

    def _log_in(self, fields: dict[str, str], path: str) -> tuple[_User, bool]:
        given, colon, password = fields.get("auth", "").partition(":")
        name = given.removesuffix("_prio") if path == "/" else given
        if not (name and colon and self.api.admits(name, password)):
            raise _Refusal(f"304 not authorized (Invalid password for user {quote(name)})")
        if name not in self._users and len(self._users) >= _MAX_USERS:
            raise _Refusal("300 the simulator has too many users")
        return self._users.setdefault(name, _User(name)), name != given

    async def _send(self, user: _User, fields: dict[str, str], is_priority: bool) -> list[str] | None:
        receiver, pieces = fields.get("receiver", ""), _pieces(fields)
        found = re.fullmatch(r"(?:\+|00)([1-9][0-9]{6,14})|([1-9][0-9]{2,8})", receiver)
        if found is None:
            raise _Refusal(_REFUSALS["invalid_recipient"])
        if user.day != (today := _local(self.api.now).date()):
            user.day, user.sent = today, 0
        if user.sent >= DAILY_LIMIT:
            raise _Refusal("302 Daily limit level2 reached\n102:0")
        ids = [self._id() for _ in pieces]
        if receiver != _TEST_RECEIVER:
            extra = {name: value for name, value in fields.items() if name not in ("auth", "smstext")}
            wants = ON_SUCCESS | ON_FAILURE if fields.get("report") == "1" else 0
            recipient = "+" + (found[1] or f"420{found[2]}")
            offer = OfferedMessage(
                _sender(fields), recipient, pieces, ids, wants, None, extra | {"priority": is_priority}
            )
            (reason,), is_lost = await self.api.take(user.name, [offer])
            user.sent += reason is None
            if is_lost:
                return None
            if reason is not None:
                raise _Refusal(_REFUSALS.get(reason, "300 system failure"))
        left = max(0, DAILY_LIMIT - user.sent)
        code = 202 if not left else 201 if left * 2 < DAILY_LIMIT else 200
        parts = f"[{len(ids)}] bodypart{'s' * (len(ids) > 1)}"
        return [f"{code} {parts}, accepted as [{' '.join(ids)}]", f"102:{left}", _SYSTEM]

    async def _poll(self, user: _User, fields: dict[str, str]) -> list[str]:
        sleep, most = min(int(fields.get("sleep", 290)), 3600), int(fields.get("limit", 1000))
        ends = anyio.current_time() + sleep
        # "First HTTP request": a poll that does not sleep is told the intervals.
        conf = () if sleep else _CONF
        await self._collect(user)
        while True:
            now = anyio.current_time()
            due = list(islice((one for one in user.queue.values() if one.due <= now), most))
            for queued in due:
                queued.due = now + _REPEAT_AFTER
            if due or now >= ends:
                status = "200 OK" if due or conf else "209 TIMEOUT, please connect again"
                return [status, *conf, *(queued.line for queued in due)]
            await self._collect(user, _LOOK_AGAIN)

    def _delete(self, user: _User, ack: str) -> list[str]:
        named: dict[str, list[str]] = {}
        kind = ""
        for snippet in ack.split(","):
            kind = snippet[:-8] or kind
            named.setdefault("messages" if kind == "M:" else "reports", []).append(snippet[-8:])
            if queued := user.queue.pop(kind + snippet[-8:], None):
                self.api.settle(queued.delivery, True)
        return [f"INFO: ACK-deleting {what} {','.join(ids)}" for what, ids in named.items()]

    async def _reports(self, user: _User, since: str) -> list[str]:
        await self._collect(user)
        return [
            queued.line
            for ticket, queued in user.queue.items()
            if ticket.startswith("R:") and _stamp(queued.delivery.content.at) >= since
        ]

    async def _collect(self, user: _User, wait: float = 0) -> None:
        for delivery in await self.api.fetch(user.name, MAX_WAITING, wait):
            content = delivery.content
            if isinstance(content, WaitingReceipt):
                ticket, line = f"R:{content.submit.id}", _report_line(content)
            else:
                ticket = f"M:{self._id()}"
                line = _message_line(ticket[2:], content)
            if older := user.queue.pop(ticket, None):
                self.api.settle(older.delivery, True)
            user.queue[ticket] = _Queued(delivery, line)

    def _id(self) -> str:
        return f"{self.api.serial() & 0xFFFFFFFF:08x}"


def _fields(query: str) -> dict[str, str]:
    """The manual knows only percent escapes, so a + stays one."""
    pairs = (pair.partition("=") for pair in query.split("&"))
    try:
        fields = {name: unquote(value, errors="strict") for name, _, value in pairs}
    except UnicodeError:
        raise _Refusal("301 message text not accepted: it is not UTF-8") from None
    for name, form in _FORMS.items():
        if name in fields and not re.fullmatch(form, fields[name]):
            raise _Refusal(f"300 invalid {name}")
    return fields


def _pieces(fields: dict[str, str]) -> list[str]:
    text = fields.get("smstext", "")
    if fields.get("cstoascii") == "1":
        text = re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFD", text))
    try:
        split = Splitter(max_parts=10).split(text)
    except ValueError:
        text = ""
    if not text:
        raise _Refusal("301 message text not accepted")
    return [decode(chunk, split.encoding) or "" for chunk in split.chunks]


def _sender(fields: dict[str, str]) -> str:
    if fields.get("use_anumber", _PROFILE["useAnumber"]) == "1":
        return f"+{_NUMBER}"
    return "AWEG" if fields.get("use_alphanum") == "1" else "4616"


def _serve(user: _User, text: str) -> list[str]:
    changes = {}
    for command in text.split(";"):
        found = re.fullmatch(r"SET:(\w+)=(.*)", command)
        if found and found[1] in _SETTABLE and re.fullmatch(_SETTABLE[found[1]], found[2]):
            changes[found[1]] = "" if found[2] == "none" else found[2]
        elif command != "VOID":
            raise _Refusal(f"320 cannot process {quote(command, ':=')}")
    if expiry := changes.get("smATExpiry"):
        changes["smATExpiry"] = str(int(expiry[:-1]) * (24 if expiry.endswith("d") else 1))
    user.profile |= changes
    items = "".join(f"U_{name}={quote(value, '@')};" for name, value in user.profile.items())
    return ["200 OK", _SYSTEM, f"103:{items}"]


def _report_line(receipt: WaitingReceipt) -> str:
    submit = receipt.submit
    bulk = submit.extra.get("bulk", "0").removesuffix("end")
    times = f"{_stamp(submit.received_at)},{_stamp(receipt.at)}"
    return f"REPORT:{submit.id},{bulk},{_RESULTS.index(receipt.state)},{times},+{submit.recipient}"


def _message_line(message_id: str, inbound: WaitingInbound) -> str:
    message = inbound.message
    charset = "UTF-8" if isinstance(message.text, str) else "UNKNOWN-8BIT"
    addresses = f"{quote(message.sender or '', '')};{quote(message.to, '')}"
    return f"SM:{message_id};{addresses};{_stamp(inbound.at)};{charset};{quote(message.text, '')}"


def _local(time: datetime) -> datetime:
    return time.astimezone(ZoneInfo("Europe/Prague"))


def _stamp(time: datetime) -> str:
    return f"{_local(time):%Y%m%d%H%M%S}"
