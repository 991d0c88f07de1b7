"""Account URLs. No error quotes the part of one where a password may be."""

from dataclasses import dataclass, field
from typing import Any
from urllib.parse import unquote, urlsplit

from smppstack.model.errors import ConfigError

_FORM = "smpp://USER:PASSWORD@HOST:PORT"
_ESCAPE = "write / ? # [ ] in the user or password as %2F %3F %23 %5B %5D, or pass the password apart"


@dataclass(frozen=True, slots=True)
class Url:
    scheme: str
    host: str
    port: int | None
    user: str
    query: dict[str, Any] = field(repr=False)
    """The settings, the password among them. `extra.NAME=VALUE` becomes a dict under `extra`."""
    path: str = field(default="", repr=False)


def parse_url(url: object) -> Url:
    if not isinstance(url, str) or "://" not in url or not url.strip()[0].isalpha():
        raise ConfigError(f"url: it must look like {_FORM}, or be sim:// for the simulator")
    try:
        parts = urlsplit(url.strip())
    except ValueError:
        parts = None
    pairs = [pair.partition("=") for pair in parts.query.split("&") if pair] if parts else []
    if (
        parts is None
        or "#" in url
        or "@" in parts.path
        or any("@" in name or ("@" in value and "@" not in parts.netloc) for name, _, value in pairs)
    ):
        raise ConfigError(f"url: it does not read as {_FORM}; {_ESCAPE}")
    try:
        port = parts.port
    except ValueError:
        port = 0
    if port == 0:
        raise ConfigError(f"url: the port must be a number from 1 to 65535, as in {_FORM}")
    query: dict[str, Any] = {"password": unquote(parts.password)} if parts.password else {}
    for name, _, value in pairs:
        group, dot, key = unquote(name).partition(".")
        if not dot:
            query[group] = unquote(value)
        elif isinstance(members := query.setdefault(group, {}), dict):
            members[key] = unquote(value)
    return Url(
        parts.scheme,
        parts.hostname or "",
        port,
        unquote(parts.username or ""),
        query,
        parts.path if parts.path.strip("/") else "",
    )


def overlay(base: dict[str, Any], over: dict[str, Any]) -> dict[str, Any]:
    """Settings in which `over` wins. Dicts, such as `extra`, are joined key by key, at any depth."""
    joined = dict(base)
    for name, value in over.items():
        both_dicts = isinstance(value, dict) and isinstance(base.get(name), dict)
        joined[name] = overlay(base[name], value) if both_dicts else value
    return joined
