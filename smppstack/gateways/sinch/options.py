"""The settings of a Sinch account, and the names in a message's `extra`."""

import re
from dataclasses import dataclass
from typing import Any, Final

from smppstack.dialects.checks import blame
from smppstack.errors import InvalidMessage
from smppstack.gateways.options import Options, Parameter
from smppstack.gateways.sinch.content import CHARSETS
from smppstack.model.checks import code, one_of, setting, switch, text, whole
from smscodecs import Udh

MAX_REPLY_ADDRESS: Final = 99
_URL: Final = re.compile(r"https?://[!-~]+")


def _callback_url(value: Any) -> str:
    if not _URL.fullmatch(text(value)) or "?" in value or "#" in value:
        raise ValueError("must be http://HOST/PATH or https://HOST/PATH, in ASCII and with no query")
    return str(value)


def _keys(value: Any) -> str:
    if not re.fullmatch("[A-HMP]*", text(value).upper()):
        raise ValueError(f"must be made of the letters A to H, M and P, not {value!r}")
    return str(value).upper()


@dataclass(frozen=True)
class SinchOptions(Options):
    """`sapf` chooses the optional fields of a notification (section 5.2)."""

    callback_url: str | None = setting(None, _callback_url, secret=True)
    sapf: str = setting("BC", _keys)
    order_acks: bool = setting(False, switch)
    test: bool = setting(False, switch)


def _line(value: Any) -> str:
    if not re.fullmatch("[!-~]([ -~]{0,253}[!-~])?", str(value)):
        raise ValueError(
            "must have 1 to 255 ASCII characters, with no line break, and no space at either end"
        )
    return str(value)


def _reply_address(value: Any) -> str:
    if not _URL.fullmatch(text(value)) or len(value) > MAX_REPLY_ADDRESS:
        raise ValueError(f"must be an http or https URL of up to {MAX_REPLY_ADDRESS} ASCII characters")
    return str(value)


def _pid(value: Any) -> str:
    return f"{whole(255, 0)(code(value)):02X}"


def _header(value: Any) -> Udh:
    elements = value if isinstance(value, bytes) else bytes.fromhex(str(value))
    if not 0 < len(elements) < 140:
        raise ValueError("must have 1 to 139 octets, without the length octet")
    return Udh.split(bytes((len(elements),)) + elements)[0]


# By the name in `extra`.
_EXTRA: Final[dict[str, Parameter]] = {
    "subject": Parameter("Subject", _line),
    "dcs": Parameter("DCS", lambda value: CHARSETS[one_of(*CHARSETS)(value)]),
    "udh": Parameter("UDH", _header),
    "class": Parameter("Class", lambda value: str(whole(3, 0)(value))),
    "pid": Parameter("PID", _pid),
    "operator_id": Parameter("OperatorId", lambda value: str(whole(2**31, 0)(value))),
    "session_id": Parameter("SESSION_ID", _line),
    "split_text": Parameter("SplitText", lambda value: "YES" if switch(value) else "NO"),
    "ack_type": Parameter("AckType", lambda value: one_of("order", "message")(value).upper()),
    "ack_reply_address": Parameter("AckReplyAddress", _reply_address),
    "mobile_notification": Parameter("MobileNotification", lambda value: "Yes" if switch(value) else "No"),
}
_SPELLINGS: Final = {spelling: entry for name, entry in _EXTRA.items() for spelling in (name, entry.name)} | {
    # Under the manual's name, a text is in the manual's base.
    "PID": Parameter("PID", lambda value: _pid(int(value, 16) if isinstance(value, str) else value))
}


def read_extra(extra: dict[Any, Any]) -> dict[str, Any]:
    """Checked, and under the manual's names."""
    fields = {}
    for name, value in extra.items():
        if name not in _SPELLINGS:
            raise InvalidMessage(f"extra: {name!r} is not known at Sinch; use {', '.join(_EXTRA)}")
        parameter, check = _SPELLINGS[name]
        with blame(f"extra: {name}"):
            fields[parameter] = check(value)
    return fields
