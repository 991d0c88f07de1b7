from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from functools import partial
from importlib import import_module
from random import Random
from typing import Any, Final

from smppstack.client.client import Client
from smppstack.client.driver import Driver, InboundHandler, ReceiptHandler
from smppstack.client.lifetime import Embedded, Lifetime
from smppstack.dialects.smpp import SmppDialect
from smppstack.model.errors import ConfigError
from smppstack.model.settings import Settings, amount
from smppstack.model.url import overlay, parse_url

DEFAULT_PORT: Final = 2775


@asynccontextmanager
async def connect(
    url: str,
    *,
    on_receipt: ReceiptHandler | None = None,
    on_inbound: InboundHandler | None = None,
    **settings: Any,
) -> AsyncIterator[Client]:
    """Log in to `smpp://USER:PASSWORD@HOST:PORT`, or to the simulator with `sim://`.

    A setting has the same name here and in the URL's query; the keyword wins. Raises
    `ConfigError`, `ConnectError` or `LoginError`. Once logged in, the client reconnects by itself.
    Leaving the block drains, unbinds and closes.

    A handler may be async, and then runs on the event loop; or plain, and then runs in a thread.
    What it was given is acknowledged once it returns. If it raises, the SMSC keeps the delivery.
    """
    for name, handler in (("on_receipt", on_receipt), ("on_inbound", on_inbound)):
        if handler is not None and not callable(handler):
            raise ConfigError(f"{name}: must be a function, not {type(handler).__name__}")
    parsed = parse_url(url)
    values = overlay(parsed.query, {name: value for name, value in settings.items() if value is not None})
    embedded = None
    if parsed.scheme == "sim":
        embedded = _simulator(values.pop("inbound", 0))
    elif parsed.scheme != "smpp":
        raise ConfigError(f"url: the scheme {parsed.scheme!r} is not supported; use smpp:// or sim://")
    elif not parsed.host:
        raise ConfigError("url: it has no host; write smpp://USER:PASSWORD@HOST:PORT")
    account = Settings.of(values, parsed.host, parsed.port or DEFAULT_PORT, parsed.user)
    dialect = SmppDialect(account, Random())
    client = Client(Driver(account, dialect, on_receipt, on_inbound), dialect, simulated=embedded is not None)
    lifetime = Lifetime(client, embedded)
    await lifetime.start()
    try:
        yield client
    except BaseException as error:
        await lifetime.end(error)
        raise
    await lifetime.end(None)


def _simulator(inbound: object) -> Embedded:
    try:
        rate = amount("messages a second", zero=True)(inbound)
    except ValueError as error:
        raise ConfigError(f"inbound: {error}") from None
    # The server is built on the client's transports, so it is found by name, and only when wanted.
    return partial(import_module("smppstack.server").simulator, inbound=rate)
