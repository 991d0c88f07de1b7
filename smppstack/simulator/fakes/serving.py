"""The list of fakes, and the simulator's ports `http` and `smtp` that serve them."""

import ssl
from collections.abc import Callable, Sequence
from typing import Final
from urllib.parse import urlsplit

import anyio

from smppstack.errors import ConfigError
from smppstack.net.accepting import Acceptor
from smppstack.net.http_messages import HttpRequest, HttpResponse, plain_text
from smppstack.net.http_server import WebServer
from smppstack.server.listener import Listener
from smppstack.simulator.fakes.api import SimulatorApi
from smppstack.simulator.fakes.aweg import FakeAweg
from smppstack.simulator.fakes.base import FakeGateway
from smppstack.simulator.fakes.link.http import FakeLinkHttp
from smppstack.simulator.fakes.link.smtp import FakeLinkSmtp
from smppstack.simulator.fakes.mgage.service import FakeMgage
from smppstack.simulator.fakes.pushing import keep_pushing
from smppstack.simulator.fakes.sinch.service import FakeSinch
from smppstack.simulator.fakes.wireless import FakeWireless
from smppstack.simulator.service import Simulation

# The first that `serves` a request gets it. LINK and Wireless Services share a path, and LINK tells which.
WEB_FAKES: Final[tuple[type[FakeGateway], ...]] = (FakeAweg, FakeLinkHttp, FakeMgage, FakeSinch, FakeWireless)
MAX_BODY: Final = 64 * 1024 * 1024
_PUSHERS: Final = 4


def fake_servers(
    listener: Listener, simulation: Simulation, callback_url: str | None
) -> dict[str, Callable[[], Acceptor]]:
    """What makes the servers of the ports `http` and `smtp`, once `listener` has its certificate."""
    if callback_url is not None and not _is_url(callback_url):
        raise ConfigError("callback_url: it must be http://HOST:PORT/PATH, or smtp://HOST:PORT for mail")

    def api_for(scheme: str) -> SimulatorApi:
        return SimulatorApi(scheme, simulation, listener, callback_url)

    def web_server() -> FakesServer:
        return FakesServer([fake(api_for(fake.scheme)) for fake in WEB_FAKES], listener.context)

    return {"http": web_server, "smtp": lambda: FakeLinkSmtp(api_for(FakeLinkSmtp.scheme))}


class FakesServer(WebServer):
    """One HTTP port for all the fakes, each under its manual's paths."""

    def __init__(self, fakes: Sequence[FakeGateway], context: ssl.SSLContext | None) -> None:
        super().__init__(self._route, MAX_BODY, context)
        self._fakes = fakes

    async def run(self) -> None:
        async with anyio.create_task_group() as tasks:
            tasks.start_soon(super().run)
            for fake in self._fakes:
                tasks.start_soon(fake.run)
                url = fake.api.callback_url
                if fake.pushes and url is not None and url.startswith("http"):
                    for _ in range(_PUSHERS):
                        tasks.start_soon(keep_pushing, fake, url)

    async def _route(self, request: HttpRequest, source: str) -> HttpResponse | None:
        for fake in self._fakes:
            if fake.serves(request):
                return await fake.respond(request)
        return plain_text("no vendor's interface has this path", 404)


def _is_url(url: str) -> bool:
    try:
        parts = urlsplit(url)
        return parts.scheme in ("http", "https", "smtp") and bool(parts.hostname) and parts.port != 0
    except ValueError:
        return False
