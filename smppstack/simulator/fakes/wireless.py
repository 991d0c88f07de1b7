"""Wireless Services' /sendsms. It cuts a long text without CONCAT, as the real one does."""

import hashlib
import re
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from typing import Final, NamedTuple
from zoneinfo import ZoneInfo

from smppstack.model.bounded import BoundedMap
from smppstack.net.http_messages import FORM, HttpRequest, HttpResponse, plain_text
from smppstack.simulator.fakes.api import OfferedMessage, SimulatorApi
from smppstack.simulator.fakes.base import FakeGateway
from smscodecs import Encoding, Splitter, Udh
from smscodecs.data_coding import read_dcs

MAX_BATCH_IDS: Final = 100_000
# The codes are those of appendix A, and the words are ours.
_ERRORS: Final = {
    100: "the interface's version is not served",
    101: "the user or the password is wrong",
    102: "the password does not fit `login`",
    103: "this machine's clock is more than 12 hours off",
    104: "this way to log in is not known",
    111: "a message with this batch_id was sent before",
    112: "the recipient is missing",
    113: "the recipient is not a valid number",
    115: "the account has too little credit",
    116: "the sender has more than 11 characters",
    117: "the sender has more than 16 digits",
    118: "the validity is not a number",
    119: "the validity is not from 2 minutes to 7 days",
    120: "the data coding scheme is invalid",
    122: "the protocol identifier is invalid",
    123: "the delivery time is invalid",
    124: "the request for notifications is invalid",
    125: "the kinds of notification are invalid",
    126: "the message is too long",
    127: "the header is invalid",
    128: "the binary content is invalid",
    129: "the message is empty",
    141: "the format of the delivery time is not known",
    200: "the gateway had a fault of its own",
}
_REASONS: Final = {"invalid_recipient": 113, "barred": 115}
# A parameter, its range, and the code for a value outside it.
_NUMBERS: Final = (("DCS", 0, 255, 120), ("PID", 0, 255, 122), ("NOT", 0, 1, 124), ("NOTTYPE", 1, 15, 125))


class _Batch(NamedTuple):
    """A BATCHID, which is unique within its account."""

    account: str
    id: str


class _Refusal(Exception):
    """Ends a request with one of the manual's error codes."""

    def __init__(self, code: int) -> None:
        self.code = code


class FakeWireless(FakeGateway):
    """Refuses a batch id that it has seen. It delivers nothing, since the manual gives no format."""

    scheme = "wireless+http"

    def __init__(self, api: SimulatorApi) -> None:
        super().__init__(api)
        self._batch_ids: BoundedMap[_Batch, None] = BoundedMap(MAX_BATCH_IDS)

    def serves(self, request: HttpRequest) -> bool:
        return request.path == "/sendsms"

    async def respond(self, request: HttpRequest) -> HttpResponse | None:
        if request.method == "POST" and request.headers.get("content-type") != FORM:
            return plain_text("the content type must be that of a form", 400)
        fields = request.fields()
        if any("\ufffd" in value for value in fields.values()):
            fields = request.fields("latin1")
        try:
            return await self._send(fields)
        except _Refusal as refusal:
            return plain_text(f"{refusal.code}={_ERRORS[refusal.code]}")

    async def _send(self, fields: dict[str, str]) -> HttpResponse | None:
        self._log_in(fields)
        recipients, sender = _addresses(fields)
        content, header, parts = _content(fields)
        due = self._due(fields)
        batch = _Batch(fields["UID"], fields.get("BATCHID") or str(self.api.serial()))
        # Section 6.15.
        if batch in self._batch_ids:
            raise _Refusal(111)
        if fields.get("TEST") == "1":
            return plain_text(f"{parts:03d}={batch.id}")
        self._batch_ids[batch] = None
        extra = {name: value for name, value in fields.items() if name not in ("PWD", "M")}
        offers = [
            OfferedMessage(sender, one, [content], [batch.id], 0, header.ports, extra, due)
            for one in recipients
        ]
        reasons, is_lost = await self.api.take(fields["UID"], offers, together=True)
        if all(reasons):
            self._batch_ids.pop(batch, None)
            if not is_lost:
                raise _Refusal(_REASONS.get(reasons[0] or "", 200))
        return None if is_lost else plain_text(f"{parts:03d}={batch.id}")

    def _log_in(self, fields: dict[str, str]) -> None:
        kind, stamp, secret = (
            fields.get("AUTHTYPE", "plaintext"),
            fields.get("AUTHTIME", ""),
            fields.get("PWD", ""),
        )
        if fields.get("VERSION") not in ("1.0", "1.1"):
            raise _Refusal(100)
        if kind not in ("plaintext", "md5", "sha1"):
            raise _Refusal(104)
        if kind != "plaintext" and not re.fullmatch(
            "[0-9a-f]{32}" if kind == "md5" else "[0-9a-f]{40}", secret
        ):
            raise _Refusal(102)
        if kind != "plaintext" and abs((_number(stamp) or 0) - self.api.now.timestamp()) > 12 * 3600:
            raise _Refusal(103)

        def digest(password: str) -> str:
            return (
                password
                if kind == "plaintext"
                else hashlib.new(kind, (password + stamp).encode()).hexdigest()
            )

        if not fields.get("UID") or not self.api.admits(fields["UID"], secret, digest):
            raise _Refusal(101)

    def _due(self, fields: dict[str, str]) -> datetime | None:
        date, style = fields.get("DATE"), fields.get("DATEFORMAT", "cet")
        if style not in ("cet", "relative", "unix"):
            raise _Refusal(141)
        if not date:
            return None
        with suppress(ValueError, OverflowError, OSError):
            if style == "cet":
                return datetime.strptime(date, "%Y-%m-%d %H:%M:%S").replace(
                    tzinfo=ZoneInfo("Europe/Amsterdam")
                )
            return (
                datetime.fromtimestamp(int(date), UTC)
                if style == "unix"
                else self.api.now + timedelta(0, int(date))
            )
        raise _Refusal(123)


def _number(text: str) -> int | None:
    return int(text) if re.fullmatch("[0-9]{1,12}", text) else None


def _addresses(fields: dict[str, str]) -> tuple[list[str], str]:
    recipients, sender = fields.get("N", "").split(","), fields.get("O", "")
    if recipients == [""]:
        raise _Refusal(112)
    if not all(re.fullmatch(r"\+?[1-9][0-9]{3,14}|06[0-9]{8}", one) for one in recipients):
        raise _Refusal(113)
    if len(sender) > (16 if sender.isdigit() else 11):
        raise _Refusal(117 if sender.isdigit() else 116)
    return [re.sub("^06", "316", one) for one in recipients], sender


def _content(fields: dict[str, str]) -> tuple[str | bytes, Udh, int]:
    for name, lowest, highest, code in _NUMBERS:
        if name in fields and _number(fields[name]) not in range(lowest, highest + 1):
            raise _Refusal(code)
    if "VAL" in fields and (validity := _number(fields["VAL"])) not in range(120, 604_801):
        raise _Refusal(118 if validity is None else 119)
    if not fields.get("M"):
        raise _Refusal(129)
    try:
        elements = bytes.fromhex(fields.get("UDH", ""))
        header = Udh.split(bytes((len(elements),)) + elements)[0]
    except ValueError:
        raise _Refusal(127) from None
    encoding = read_dcs(int(fields.get("DCS", 0))).encoding
    try:
        content = fields["M"] if encoding is Encoding.GSM else bytes.fromhex(fields["M"])
        content = (
            content.decode("utf-16-be")
            if isinstance(content, bytes) and encoding is Encoding.UCS2
            else content
        )
    except ValueError:
        raise _Refusal(128) from None
    try:
        parts = len(
            Splitter(max_parts=99)
            .split(content, None if encoding is Encoding.GSM else encoding, header.elements)
            .chunks
        )
    except ValueError:
        raise _Refusal(126) from None
    # Section 6.17: without CONCAT, a long text is cut.
    if parts == 1 or fields.get("CONCAT") == "1":
        return content, header, parts
    if encoding is not Encoding.GSM:
        raise _Refusal(126)
    return content[:160], header, 1
