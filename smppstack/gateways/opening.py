"""From a gateway's URL to its client."""

from dataclasses import fields
from importlib import import_module
from typing import Any, Final

from smppstack.client.seams import Handlers, Seams
from smppstack.errors import ConfigError
from smppstack.gateways.backend import GatewayBackend
from smppstack.gateways.base import Gateway
from smppstack.model.checks import checked
from smppstack.model.settings import Settings
from smppstack.model.url import Url, overlay
from smppstack.profiles import load_profile

# By scheme, without its last s: the module and the class.
GATEWAYS: Final = {
    "aweg+http": ("aweg", "Aweg"),
    "link+http": ("link_http", "LinkHttp"),
    "link+smtp": ("link_smtp", "LinkSmtp"),
    "mgage+http": ("mgage", "Mgage"),
    "sinch+http": ("sinch", "Sinch"),
    "wireless+http": ("wireless", "Wireless"),
}
_ONLY_ON_LINKS: Final = ("alphabet", "languages", "long", "tlvs")
_OWN: Final = [one.name for one in fields(Settings) if "check" in one.metadata]


def open_gateway(url: Url, values: dict[str, Any], handlers: Handlers, seams: Seams) -> GatewayBackend:
    settings, gateway = make_gateway(url, values)
    gateway._wants_receipts = handlers.on_receipt is not None or seams.matcher is not None
    gateway._wants_inbound = handlers.on_inbound is not None
    return GatewayBackend(gateway, settings, handlers, seams)


def would_delete(url: Url, values: dict[str, Any]) -> bool:
    """Whether a client with a handler would fetch deliveries that the vendor then forgets."""
    gateway = make_gateway(url, values)[1]
    gateway._wants_receipts = True
    return gateway.deletes_on_fetch


def make_gateway(url: Url, values: dict[str, Any]) -> tuple[Settings, Gateway[Any]]:
    scheme = url.scheme.removesuffix("s")
    if scheme not in GATEWAYS:
        known = ", ".join(f"{one}s" for one in GATEWAYS)
        raise ConfigError(f"url: the scheme {url.scheme!r} is not supported; the gateways are {known}")
    if not url.host:
        raise ConfigError(f"url: it has no host; write {url.scheme}://USER:PASSWORD@HOST")
    module, name = GATEWAYS[scheme]
    kind: type[Gateway[Any]] = getattr(import_module(f"smppstack.gateways.{module}"), name)
    profile = load_profile(values.get("profile") or kind._profile)
    defaults = overlay(dict(kind._defaults), dict(profile.settings) if values.get("profile") else {})
    # The scheme beats the profile. Without its s, `ca` or `pin` is then refused rather than ignored.
    values = overlay(
        defaults | {"tls": True if scheme != url.scheme else None}, values | {"profile": profile}
    )
    options = kind._options_type(
        **checked(
            kind._options_type, {name: value for name, value in values.items() if name not in _OWN}, _OWN
        )
    )
    own = checked(Settings, {name: value for name, value in values.items() if name in _OWN})
    for setting in _ONLY_ON_LINKS:
        if own.get(setting) not in (None, getattr(Settings(), setting)):
            raise ConfigError(f"{setting}: {kind.name} encodes and splits texts itself; leave it out")
    port = url.port or kind._default_port(own)
    settings = Settings(scheme, url.host, port, url.user, **own)
    return settings, kind(settings, options, url.path)
