"""What a URL tells of its account without connecting."""

from typing import Any, Final

from smppstack.connect import account_settings
from smppstack.dialects.base import Writer
from smppstack.model.settings import Settings
from smppstack.model.url import overlay, parse_url
from smppstack.simulator.embedded import embed

SIMULATOR: Final = "sim://"
_USUAL_PORTS: Final = (None, 2775, 3550)


def account_of(url: str) -> str:
    """Who logs in where. The password, the settings and the choice of TLS may change within a job."""
    parsed = parse_url(url)
    if parsed.scheme == "sim":
        return SIMULATOR
    port = "" if parsed.port in _USUAL_PORTS else f":{parsed.port}"
    return f"{parsed.scheme.removesuffix('s')}://{parsed.user}@{parsed.host}{port}"


def is_gateway(url: str) -> bool:
    return "+" in url.partition("://")[0]


def rules_of(url: str, settings: dict[str, Any]) -> tuple[Settings, Writer | None]:
    """For a dry run: the settings by which texts are encoded, and a gateway's own checks."""
    parsed = parse_url(url)
    values = overlay(parsed.query, {name: value for name, value in settings.items() if value is not None})
    if is_gateway(url):
        from smppstack.gateways.base import GatewayDialect
        from smppstack.gateways.opening import make_gateway

        return Settings(), GatewayDialect(make_gateway(parsed, values)[1])
    return embed(values, parsed.user)[0] if parsed.scheme == "sim" else account_settings(parsed, values), None
