"""The settings of a Wireless Services account, and the names in a message's `extra`."""

from dataclasses import dataclass
from typing import Any, Final

from smppstack.dialects.checks import blame
from smppstack.errors import InvalidMessage
from smppstack.gateways.options import Options, label
from smppstack.model.checks import Check, one_of, setting, switch, whole
from smscodecs import Udh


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
    recipients: int = setting(1, whole(100))
    test: bool = setting(False, switch)
    plain_fallback: bool = setting(False, switch)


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
