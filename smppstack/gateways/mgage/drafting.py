"""From a message to what mGage is told of it."""

import re
from base64 import b64encode
from dataclasses import dataclass, field, replace
from typing import Any, Final

from smppstack.dialects.checks import blame, content_of, ports_of
from smppstack.dialects.numbers import NumberFormat
from smppstack.dialects.vendor_rules import checked_extra, require_parameters
from smppstack.engine.scheduler import Denied, Draft
from smppstack.errors import InvalidMessage
from smppstack.gateways.mgage.numbers import destination, key_of
from smppstack.model.checks import Check, one_of
from smppstack.model.message import Message
from smppstack.model.profile import Profile
from smppstack.model.settings import Settings
from smppstack.net import xml
from smscodecs import WAP_PUSH_PORTS, Encoding, Splitter, Ton, Udh
from smscodecs.address import read_sender

_MAX_TEXT: Final = 496
_MAX_SERVICE_CODE: Final = 18
_MAX_OCTETS: Final = 140
# Section 3.4.1.
_MAX_WAP_OCTETS: Final = 254


@dataclass(frozen=True, slots=True)
class Doubt:
    """A job that got an HTTP error, and could not be asked for: mGage may have it all the same."""

    request_id: str
    denial: Denied = field(compare=False)


@dataclass(slots=True)
class Submission:
    """One message in mGage's terms, for a sendSingle or for a job."""

    destination: str
    content: str
    service_code: str
    product_code: str
    action: str
    encoding: str = ""
    """How `content` stands for binary, in a job's words."""
    receipt_option: str = ""
    notification_url: str = ""
    wap_url: str = ""
    further: dict[str, str] = field(default_factory=dict)
    job_request_id: str = ""
    route: str = "http"
    """How it goes when it is alone in its request."""
    doubt: Doubt | None = None
    """It must not go again until this is cleared."""


def _matching(pattern: str, cure: str) -> Check[object]:
    def check(value: Any) -> str:
        text = value.decode("latin-1") if isinstance(value, bytes) else str(value)
        if not re.fullmatch(pattern, text):
            raise ValueError(cure)
        return text

    return check


def _header(value: Any) -> Udh:
    elements = value if isinstance(value, bytes) else bytes.fromhex(str(value))
    return Udh.split(bytes((len(elements),)) + elements)[0]


_WORDS: Final = _matching("[ -~]+", "must be one or more printable ASCII characters")
_URL: Final = _matching(
    "(?=.{,1024}$)https?://[!-~]+", "must be an http:// or https:// URL of up to 1,024 ASCII characters"
)
# Section 3.4.4 names these, and defines none of them.
_FURTHER: Final = {
    "optin_type": "optinType",
    "initial_optin_ts": "initialOptinTS",
    "secondary_optin_ts": "secondaryOptinTS",
    "optin_pin": "optinPin",
    "optin_url": "optinURL",
    "transaction_id": "transactionId",
    "reverse_amount": "reverseAmount",
    "reverse_reason_code": "reverseReasonCode",
    "reverse_notes": "reverseNotes",
}
_EXTRA: Final[dict[str, Check[object]]] = {
    "product_code": _WORDS,
    "action": _WORDS,
    "receipt_option": lambda value: one_of("send_fail", "delivered", "deliver_notify")(value).upper(),
    "notification_url": _URL,
    "wap_url": _URL,
    "job_request_id": _matching("[A-Za-z0-9]{1,64}", "must have 1 to 64 letters and digits"),
    "udh": _header,
    **dict.fromkeys(_FURTHER, _WORDS),
}
_OUR_NAMES: Final = {theirs: ours for ours, theirs in _FURTHER.items()} | {
    "productCode": "product_code",
    "receiptOption": "receipt_option",
    "notificationURL": "notification_url",
    "wapURL": "wap_url",
}


class Drafter:
    """Checks messages, and chooses the route of each: HTTP, SOAP or a job."""

    def __init__(self, settings: Settings, single: str) -> None:
        self._settings = settings
        self._single = single
        self._splitter = Splitter()
        # The profile's rules for numbers are SMPP's, and would drop the +.
        self._numbers = NumberFormat(replace(settings, profile=Profile()), "")

    def destination(self, number: object) -> str:
        """Raises `ValueError`."""
        if type(number) is str:
            number = number.removeprefix("tel:")
        digits, ton, _ = self._numbers.recipient(number)
        return destination(digits, ton == Ton.INTERNATIONAL)

    def draft(self, message: Message, extra: dict[Any, Any]) -> Draft:
        with blame("to"):
            to = self.destination(message.to)
        service_code = self._service_code(message)
        given = self._read_extra(message, extra)
        content = content_of(message.text)
        if not content:
            raise InvalidMessage("text: mGage takes no empty message")
        header = Udh(given.get("udh", Udh()).elements + ports_of(message.ports))
        if isinstance(content, bytes):
            (content, encoding), parts = _binary(content, header), 1
        elif header.elements:
            raise InvalidMessage("ports, udh: mGage takes a header only with binary; give bytes as the text")
        else:
            encoding, parts = "", self._parts(content, given.get("wap_url", ""))
        route, may_share = self._route(content, bool(encoding), given)
        one = Submission(
            to,
            content,
            service_code,
            given.get("product_code", ""),
            given.get("action", ""),
            encoding,
            given.get("receipt_option", "DELIVERED" if message.receipt else ""),
            given.get("notification_url", ""),
            given.get("wap_url", ""),
            {theirs: given[ours] for ours, theirs in _FURTHER.items() if ours in given},
            given.get("job_request_id", ""),
            route,
        )
        group = (service_code, one.receipt_option, one.notification_url) if may_share else None
        return Draft(key_of(to), parts, bool(one.receipt_option), one, group)

    def _service_code(self, message: Message) -> str:
        with blame("sender"):
            code = read_sender((self._settings.sender or "") if message.sender is None else message.sender)[0]
            xml.text(code)
        if not 0 < len(code) <= _MAX_SERVICE_CODE:
            raise InvalidMessage(
                f"sender: mGage needs your short code, of up to {_MAX_SERVICE_CODE} characters; set `sender`"
            )
        return code

    def _read_extra(self, message: Message, extra: dict[Any, Any]) -> dict[str, Any]:
        profile = self._settings.profile
        # As on SMPP, so that the tags of product_code and action still work after a move.
        named = checked_extra(
            {_OUR_NAMES.get(name, name): one for name, one in extra.items()}, profile, "smpp"
        )
        ports = Udh(ports_of(message.ports)).ports
        if "wap_url" in named or (ports and ports.destination == WAP_PUSH_PORTS.destination):
            named["action"] = "WAPPUSH"
        require_parameters([named], profile, "smpp")
        given = {}
        for name, value in named.items():
            if name not in _EXTRA:
                raise InvalidMessage(
                    f"extra: {name!r} is not known at mGage's web service; use {', '.join(_EXTRA)}"
                )
            with blame(f"extra: {name}"):
                given[name] = _EXTRA[name](value)
        return given

    def _parts(self, text: str, wap_url: str) -> int:
        if len(text) > _MAX_TEXT:
            raise InvalidMessage(f"text: it has {len(text):,} characters; the limit at mGage is {_MAX_TEXT}")
        with blame("text"):
            split = self._splitter.split(text)
        if wap_url:
            if (size := len((text + wap_url).encode())) > _MAX_WAP_OCTETS:
                raise InvalidMessage(
                    f"text: with wap_url it has {size} octets; the limit at mGage is {_MAX_WAP_OCTETS}"
                )
            return 1
        fits_as_latin1 = split.encoding is Encoding.UCS2 and max(text) <= "\xff" and len(text) <= _MAX_OCTETS
        parts = 1 if fits_as_latin1 else len(split.chunks)
        if parts > self._settings.max_parts:
            raise InvalidMessage(
                f"text: it needs {parts} parts and max_parts is {self._settings.max_parts}; shorten it, or"
                " raise max_parts once mGage has confirmed that your account does not cut long texts"
            )
        return parts

    def _route(self, content: str, is_binary: bool, given: dict[str, Any]) -> tuple[str, bool]:
        """How it goes alone, and whether it may share a job."""
        only_single = [name for name in given if name == "wap_url" or name in _FURTHER]
        needs_job = is_binary or "job_request_id" in given
        if only_single and needs_job:
            raise InvalidMessage(
                f"extra: {only_single[0]} is not taken in a job, which binary and job_request_id need;"
                " leave one of them out"
            )
        route = "job" if needs_job else "http" if only_single and self._single == "job" else self._single
        try:
            xml.text(content)
        except ValueError as error:
            if route != "http":
                raise InvalidMessage(f"text: {error}") from None
            return route, False
        return route, not only_single and "job_request_id" not in given


def _binary(data: bytes, header: Udh) -> tuple[str, str]:
    with blame("ports, udh"):
        whole = (bytes(header) if header.elements else b"") + data
    if len(whole) > _MAX_OCTETS:
        raise InvalidMessage(
            f"text: with its header it has {len(whole):,} octets; mGage takes {_MAX_OCTETS} in one message"
        )
    return b64encode(whole).decode(), "binary_base64_UDH" if header.elements else "binary_base64"
