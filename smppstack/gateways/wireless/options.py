"""The settings of a Wireless Services account, and the names in a message's `extra`."""

from dataclasses import dataclass
from typing import Any, Final

from smppstack.dialects.checks import blame
from smppstack.errors import InvalidMessage
from smppstack.gateways.options import Options, Parameter, label
from smppstack.model.checks import one_of, setting, switch, whole
from smscodecs import Udh


def _header(value: Any) -> Udh:
    elements = value if isinstance(value, bytes) else bytes.fromhex(str(value))
    return Udh.split(bytes((len(elements),)) + elements)[0]


# By the name in `extra`.
_EXTRA: Final[dict[str, Parameter]] = {
    "batch_id": Parameter("BATCHID", label(50)),
    "msg_id": Parameter("MSGID", label(32)),
    "notification_type": Parameter("NOTTYPE", whole(15)),
    "short_code": Parameter("ONUM", lambda value: int(switch(value))),
    "test": Parameter("TEST", lambda value: int(switch(value))),
    "dcs": Parameter("DCS", whole(255, 0)),
    "pid": Parameter("PID", whole(255, 0)),
    "udh": Parameter("UDH", _header),
}


@dataclass(frozen=True)
class WirelessOptions(Options):
    """`login` is the AUTHTYPE of section 6.4."""

    login: str = setting("sha1", one_of("plain", "md5", "sha1"))
    charset: str = setting("ascii", one_of("ascii", "latin1", "utf-8"))
    recipients: int = setting(1, whole(100))
    test: bool = setting(False, switch)
    plain_fallback: bool = setting(False, switch)


def read_extra(extra: dict[Any, Any]) -> dict[str, Any]:
    names = {spelling: entry for name, entry in _EXTRA.items() for spelling in (name, entry.name)}
    fields = {}
    for name, value in extra.items():
        if name not in names:
            raise InvalidMessage(
                f"extra: {name!r} is not known at Wireless Services; use {', '.join(_EXTRA)}"
            )
        with blame(f"extra: {name}"):
            fields[names[name].name] = names[name].check(value)
    return fields
