"""The settings of one account, and the checks on them."""

import ipaddress
import math
import re
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, fields
from datetime import UTC, timedelta, timezone, tzinfo
from difflib import get_close_matches
from typing import Any, Self
from zoneinfo import ZoneInfo

from smppstack.model.errors import ConfigError
from smscodecs import Encoding, Language
from smscodecs.address import read_sender
from smscodecs.encoding import alphabet_named, language_named
from smscodecs.splitting import CONCAT_OCTETS, MAX_PARTS

Check = Callable[[Any], Any]


def whole(highest: int) -> Check:
    def check(value: Any) -> int:
        number = int(value) if isinstance(value, str) and value.isdecimal() else value
        if type(number) is not int or not 1 <= number <= highest:
            raise ValueError(f"must be a whole number from 1 to {highest:,}, not {value!r}")
        return number

    return check


def amount(unit: str, *, zero: bool = False) -> Check:
    def check(value: Any) -> float:
        number = math.nan
        with suppress(TypeError, ValueError, OverflowError):
            number = value.total_seconds() if isinstance(value, timedelta) else float(value)
        if isinstance(value, bool) or not 0 <= number < math.inf or not (number or zero):
            raise ValueError(f"must be a number of {unit} {'from' if zero else 'above'} 0, not {value!r}")
        return number

    return check


def one_of(*choices: str) -> Check:
    def check(value: Any) -> str:
        if str(value).lower() not in choices:
            raise ValueError(f"must be one of {', '.join(choices)}, not {value!r}")
        return str(value).lower()

    return check


def _text(value: Any) -> str:
    if not isinstance(value, str):
        raise ValueError(f"must be a str, not {type(value).__name__}")
    return value


def _switch(value: Any) -> bool:
    spelling = one_of("true", "yes", "on", "1", "false", "no", "off", "0")(value)
    return spelling in ("true", "yes", "on", "1")


def _languages(value: Any) -> tuple[Language, ...]:
    names = value.split(",") if isinstance(value, str) else value if isinstance(value, Iterable) else [value]
    return tuple(language_named(name) for name in names if name)


def _sender(value: Any) -> Any:
    read_sender(value)
    return value


def _mapping(value: Any) -> dict[Any, Any]:
    if not isinstance(value, Mapping):
        raise ValueError("must be a dict; in a URL, put a dot and the key behind the setting's name")
    return dict(value)


def _zone(value: Any) -> tzinfo:
    if isinstance(value, tzinfo):
        return value
    if str(value).upper() == "UTC":
        return UTC
    with suppress(ValueError, KeyError, OSError):
        if match := re.fullmatch(r"([+-])(\d\d):?(\d\d)", str(value)):
            sign, hours, minutes = match.groups()
            return timezone(timedelta(hours=int(sign + hours), minutes=int(sign + minutes)))
        return ZoneInfo(str(value))
    raise ValueError(f"must be a zone such as Europe/Berlin or an offset such as +02:00, not {value!r}")


def _ip_address(value: Any) -> str:
    return str(ipaddress.ip_address(str(value)))


def setting(default: Any, check: Check, *, secret: bool = False) -> Any:
    return field(default=default, repr=not secret, metadata={"check": check})


def checked(kind: type[Any], values: Mapping[str, Any]) -> dict[str, Any]:
    """`values`, each converted by the check of its field in the dataclass `kind`. None means the default."""
    checks = {one.name: one.metadata["check"] for one in fields(kind) if "check" in one.metadata}
    converted = {}
    for name, value in values.items():
        if name not in checks:
            near = get_close_matches(name.lower(), checks, 1)
            cure = f"did you mean {near[0]!r}?" if near else f"the settings are {', '.join(checks)}"
            raise ConfigError(f"unknown setting {name!r}; {cure}")
        try:
            if value is not None:
                converted[name] = checks[name](value)
        except ValueError as error:
            raise ConfigError(f"{name}: {error}") from None
    return converted


SECONDS = amount("seconds")


@dataclass(frozen=True, slots=True)
class Settings:
    """All that a client knows of its account. docs/settings.md explains each."""

    host: str = ""
    port: int = 0
    user: str = ""
    password: str = setting("", _text, secret=True)
    system_type: str = setting("", _text)
    local_address: str | None = setting(None, _ip_address)
    bind: str = setting("transceiver", one_of("transceiver", "transmitter", "receiver", "pair"))
    binds: int = setting(1, whole(1000))
    window: int = setting(10, whole(100_000))
    rate: float | None = setting(None, amount("parts a second"))
    timeout: float = setting(30.0, SECONDS)
    keepalive: float = setting(30.0, amount("seconds", zero=True))
    reconnect_delay: float = setting(1.0, amount("seconds", zero=True))
    deadline: float = setting(600.0, SECONDS)
    drain_timeout: float = setting(30.0, amount("seconds", zero=True))
    resend_unknown: bool = setting(False, _switch)
    receipt_ttl: float = setting(3 * 86400.0, SECONDS)
    max_tracked: int = setting(1_000_000, whole(1_000_000_000))
    ids: str = setting("auto", one_of("auto", "same", "hex-dec", "dec-hex"))
    timezone: tzinfo | None = setting(None, _zone)
    reassembly_timeout: float = setting(300.0, SECONDS)
    alphabet: Encoding = setting(Encoding.GSM, alphabet_named)
    languages: tuple[Language, ...] = setting((), _languages)
    long: str = setting("udh", one_of(*CONCAT_OCTETS))
    max_parts: int = setting(MAX_PARTS, whole(MAX_PARTS))
    sender: str | None = setting(None, _sender)
    extra: Mapping[Any, Any] | None = setting(None, _mapping)
    tlvs: Mapping[str, Any] | None = setting(None, _mapping)

    @classmethod
    def of(cls, values: Mapping[str, Any], host: str = "", port: int = 0, user: str = "") -> Self:
        """Settings from values as users give them, or a `ConfigError` that names the wrong one."""
        return cls(host, port, user, **checked(cls, values))
