from collections.abc import AsyncIterator
from dataclasses import replace
from importlib import import_module
from random import Random
from typing import Any, Final

from smppstack.client.block import block
from smppstack.client.client import Client
from smppstack.client.driver import Driver, InboundHandler, LinkHandler, ReceiptHandler
from smppstack.client.handlers import check_handler
from smppstack.client.lifetime import Carrier, Lifetime
from smppstack.client.links import Links
from smppstack.client.runtime import calendar
from smppstack.dialects.choice import dialect_for
from smppstack.model.errors import ConfigError
from smppstack.model.settings import Settings
from smppstack.model.url import Url, overlay, parse_url
from smppstack.profiles import settings_for

_SCHEMES: Final = ("smpp", "smpps", "ucp", "ucps")
# UCP has no port of its own.
_PORTS: Final = {"smpp": 2775, "smpps": 3550}


@block("write `async with connect(url) as client`; without an event loop, use smppstack.sync.connect")
async def connect(
    url: str,
    *,
    on_receipt: ReceiptHandler | None = None,
    on_inbound: InboundHandler | None = None,
    on_link: LinkHandler | None = None,
    **settings: Any,
) -> AsyncIterator[Client]:
    """Log in to `smpp://USER:PASSWORD@HOST:PORT` (or `smpps`, `ucp`, `ucps`), or to `sim://`.

    A setting has the same name here and in the URL's query; the keyword wins. Raises
    `ConfigError`, `ConnectError` or `LoginError`. Once logged in, the client reconnects by itself.
    Leaving the block drains, unbinds and closes.

    A handler may be async, and then runs on the event loop; or plain, and then runs in a thread.
    What it was given is acknowledged once it returns. If it raises, the SMSC keeps the delivery.
    """
    for name, handler, argument in (
        ("on_receipt", on_receipt, "Receipt"),
        ("on_inbound", on_inbound, "Inbound"),
        ("on_link", on_link, "LinkEvent"),
    ):
        if handler is not None:
            check_handler(name, handler, argument)
    parsed = parse_url(url)
    values = overlay(parsed.query, {name: value for name, value in settings.items() if value is not None})
    handlers = (on_receipt, on_inbound, on_link)
    carrier: Carrier
    # Gateways and the simulator are built on the client, so they are found by name, and only when wanted.
    if "+" in parsed.scheme:
        driver, carrier, gateway = import_module("smppstack.gateways.opening").open_gateway(
            parsed, values, handlers
        )
        client = Client(driver, None, gateway)
    else:
        if parsed.scheme == "sim" and not parsed.path:
            account, embedded = import_module("smppstack.server.embedded").embed(values, parsed.user)
        else:
            account, embedded = account_settings(parsed, values), None
        dialect = dialect_for(account, Random(), calendar)
        driver = Driver(account, dialect, *handlers)
        carrier = links = Links(driver, dialect, embedded)
        client = Client(driver, links)
    lifetime = Lifetime(driver, carrier)
    await lifetime.start()
    try:
        yield client
    except BaseException as error:
        await lifetime.end(error)
        raise
    await lifetime.end(None)


def account_settings(url: Url, values: dict[str, Any]) -> Settings:
    if url.path:
        raise ConfigError(
            f"url: it takes no path; settings go behind a ?, as in {url.scheme}://...?window=50"
        )
    if url.scheme not in _SCHEMES:
        raise ConfigError(
            f"url: the scheme {url.scheme!r} is not supported; use {', '.join(_SCHEMES)}, sim or VENDOR+https"
        )
    form = f"write {url.scheme}://USER:PASSWORD@HOST:PORT"
    if not url.host:
        raise ConfigError(f"url: it has no host; {form}")
    protocol = url.scheme.removesuffix("s")
    secure = {"tls": True} if protocol != url.scheme else {}
    account = settings_for(secure | values, protocol, url.host, url.port or 0, url.user)
    port = account.port or _PORTS.get(url.scheme)
    if port is None:
        raise ConfigError(f"url: it has no port; {form}")
    return replace(account, port=port)
