"""LINK Mobility's /sendsms and /pollOperation, and its pushes."""

import re
import ssl
from collections import deque
from math import inf
from typing import Final

import anyio

from smppstack.model.bounded import BoundedMap
from smppstack.net.http_messages import FORM, HttpRequest, HttpResponse, form
from smppstack.simulator.fakes.api import OfferedMessage, QueuedDelivery, SimulatorApi, WaitingReceipt
from smppstack.simulator.fakes.base import FakeGateway
from smppstack.simulator.fakes.link.common import (
    STATUSES,
    TIME_FORMAT,
    notification_text,
    pieces_of,
    read_time,
    wanted,
    with_zeros,
)
from smscodecs import Encoding, Udh
from smscodecs.data_coding import read_dcs
from smscodecs.udh import ports_element

CERTIFIED: Final = "certificate"
"""The account of whoever logs in with a client certificate."""
# Section 3.4.3.
MAX_POLLED: Final = 100
MAX_UNFINISHED: Final = 1000
_CHARSET: Final = "iso-8859-15"
_ERRORS: Final = {
    -800: "Not enough credit on account",
    -200: "Message cannot be processed",
    -100: "Fields are missing",
    -101: "Field Parameters are wrong",
    -1: "Authentication failure",
    -7: "Account has no more connections left",
}
_REASONS: Final = {"barred": -800, "invalid_recipient": -101, "throttled": -7, "queue_full": -7}
_FORMS: Final = {
    "from": "[0-9]{1,17}|.{1,11}",
    "dcs": "[0-9a-fA-F]{2}",
    "from_ton": "[01235]",
    "to_ton": "[01235]",
    "not": "[01]",
    "opnot": "[01]",
    "cost_center": ".{0,64}",
}
_COLUMNS: Final = (
    *("id", "from", "to", "body", "udh", "dcs", "from_ton", "to_ton", "not", "original_id"),
    *("org_operator_nwc", "org_provider_id", "scts", "billing_mode", "billing_transaction_id"),
)


class FakeLinkHttp(FakeGateway):
    """Forgets what a poll returns, and blocks a client that makes too many bad requests."""

    scheme = "link+http"
    pushes = True

    def __init__(self, api: SimulatorApi) -> None:
        super().__init__(api)
        self._errors: deque[float] = deque(maxlen=10)
        self._blocked_until = -inf
        self._unfinished: BoundedMap[object, dict[int, str | bytes]] = BoundedMap(MAX_UNFINISHED)

    def serves(self, request: HttpRequest) -> bool:
        # Wireless Services has the same path, with its fields in capitals and no basic login.
        return request.path == "/pollOperation" or (
            request.path == "/sendsms"
            and ("authorization" in request.headers or bool({"from", "to", "body"} & request.fields().keys()))
        )

    async def respond(self, request: HttpRequest) -> HttpResponse | None:
        if anyio.current_time() < self._blocked_until:
            return _answer("", 503)
        fields = request.fields(_CHARSET)
        account = self._account(request, fields)
        if request.path == "/pollOperation":
            return _answer("Unauthorized", 401) if account is None else await self._poll(account, fields)
        if account is None:
            return _refusal(-1)
        if not all(fields.get(name) for name in ("from", "to", "body")):
            return self._erroneous(_refusal(-100))
        try:
            offer = self._offer(account, fields)
        except ValueError:
            return self._erroneous(_refusal(-101))
        if offer is None:
            return _answer("status=Message accepted. Waiting for next part\r\n")
        (reason,), is_lost = await self.api.take(account, [offer])
        if is_lost:
            return None
        return _refusal(_REASONS.get(reason, -200)) if reason else _answer(f"id={offer.ids[0]}\r\n")

    def callback(self, delivery: QueuedDelivery) -> HttpRequest:
        return HttpRequest(
            "POST", "", "", {"content-type": FORM}, form(self._fields(delivery), _CHARSET).encode()
        )

    def is_taken(self, response: HttpResponse) -> bool:
        return response.status == 200

    def _account(self, request: HttpRequest, fields: dict[str, str]) -> str | None:
        name = fields.get("username" if request.path == "/pollOperation" else "user", "")
        user, password = request.basic_login() or (name, fields.get("password", ""))
        if user:
            return user if self.api.admits(user, password) else None
        context = self.api.listener.context
        return CERTIFIED if context is not None and context.verify_mode == ssl.CERT_REQUIRED else None

    def _erroneous(self, response: HttpResponse) -> HttpResponse:
        now = anyio.current_time()
        # Section 3.1: ten bad requests within 5 seconds block the client for 30.
        self._errors.append(now)
        if len(self._errors) == self._errors.maxlen and now - self._errors[0] <= 5:
            self._blocked_until = now + 30
            return _answer("", 503)
        return response

    def _offer(self, account: str, fields: dict[str, str]) -> OfferedMessage | None:
        """None while the client's own parts are not all there. Raises `ValueError`."""
        forms = _FORMS | {"to": ".+" if fields.get("to_ton") in ("2", "3", "5") else "00[1-9][0-9]{3,14}"}
        if not all(re.fullmatch(forms[name], fields[name]) for name in forms.keys() & fields.keys()):
            raise ValueError
        read_time(fields.get("vp"))
        due = read_time(fields.get("ddt"))
        header, rest = Udh.split(bytes.fromhex(fields.get("udh") or "00"))
        encoding = read_dcs(int(fields.get("dcs", "00"), 16)).encoding
        if encoding is Encoding.GSM:
            pieces = pieces_of(fields["body"], None, header.elements)
        else:
            pieces = pieces_of(bytes.fromhex(fields["body"]), encoding, header.elements)
        if rest or (header.concatenation and len(pieces) > 1):
            raise ValueError
        if part := header.concatenation:
            key = (account, fields["from"], fields["to"], part.reference, part.total)
            parts = self._unfinished.pop(key, {}) | {part.number: pieces[0]}
            if len(parts) < part.total:
                self._unfinished[key] = parts
                return None
            pieces = [parts[number] for number in sorted(parts)]
        ids = [str(self.api.serial())] * len(pieces)
        wants = wanted(fields.get("not") == "1", fields.get("opnot") == "1")
        extra = {name: value for name, value in fields.items() if name not in ("password", "body")}
        return OfferedMessage(fields["from"], fields["to"], pieces, ids, wants, header.ports, extra, due)

    async def _poll(self, account: str, fields: dict[str, str]) -> HttpResponse:
        if fields.get("operation") != "getSMS":
            return self._erroneous(_answer("Unknown operation", 400))
        deliveries = await self.api.fetch(account, MAX_POLLED + 1)
        rows = []
        for delivery in deliveries[:MAX_POLLED]:
            self.api.settle(delivery, True)
            given = self._fields(delivery)
            rows.append(";".join('"' + given.get(name, "").replace('"', '""') + '"' for name in _COLUMNS))
        for delivery in deliveries[MAX_POLLED:]:
            self.api.settle(delivery, False, 0)
        return _answer("\r\n".join(rows), 201 if len(deliveries) > MAX_POLLED else 200)

    def _fields(self, delivery: QueuedDelivery) -> dict[str, str]:
        content = delivery.content
        fields = {"id": str(content.serial), "scts": content.at.strftime(TIME_FORMAT)}
        if isinstance(content, WaitingReceipt):
            submit, status = content.submit, STATUSES[content.state]
            return fields | {
                "from": submit.recipient,
                "to": submit.sender,
                "body": notification_text(content),
                "not": "1",
                "original_id": submit.id,
                "op_dst": str(status.number),
                "op_rsn": str(status.reason),
            }
        message = content.message
        text, sender = message.text, _latin(with_zeros(message.sender or ""))
        fields |= {"from": sender, "to": _latin(with_zeros(message.to))}
        fields |= {"org_operator_nwc": "26201", "org_provider_id": "2"}
        if message.ports is not None:
            pair = (message.ports,) if isinstance(message.ports, int) else message.ports
            fields["udh"] = bytes(Udh((ports_element(*pair),))).hex().upper()
        if not isinstance(text, str):
            return fields | {"body": text.hex().upper(), "dcs": "F5"}
        if _latin(text) == text:
            return fields | {"body": text}
        return fields | {"body": text.encode("utf-16-be", "replace").hex().upper(), "dcs": "08"}


def _latin(text: str) -> str:
    return text.encode(_CHARSET, "replace").decode(_CHARSET)


def _answer(text: str, status: int = 200) -> HttpResponse:
    return HttpResponse(status, text.encode(_CHARSET), {"content-type": "text/plain; charset=ISO-8859-15"})


def _refusal(code: int) -> HttpResponse:
    return _answer(f"Errortext={_ERRORS[code]}\r\nErrorcode={code}\r\n", 401 if code == -1 else 400)
