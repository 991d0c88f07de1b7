"""The simulator's HTTP port: each vendor's imitation under its manual's paths."""

import ssl
from abc import ABC, abstractmethod
from collections.abc import Callable
from importlib import import_module
from typing import ClassVar, Final
from urllib.parse import unquote, urlsplit

import anyio

from smppstack.engine.scheduler import Lost, Unsent
from smppstack.gateways.opening import GATEWAYS
from smppstack.model.settings import Settings
from smppstack.net.http_client import Http
from smppstack.net.http_messages import Request, Response, basic, plain_text
from smppstack.net.http_server import WebServer
from smppstack.simulator.fakes.api import QueuedDelivery, SimulatorApi

MAX_BODY: Final = 64 * 1024 * 1024
_PUSHERS: Final = 4


class FakeGateway(ABC):
    """The module `smppstack.simulator.fakes.NAME` has one, under the same names as the client's gateway."""

    pushes: ClassVar[bool] = False

    def __init__(self, api: SimulatorApi) -> None:
        self.api = api

    @abstractmethod
    def serves(self, request: Request) -> bool: ...

    @abstractmethod
    async def respond(self, request: Request) -> Response | None:
        """None closes the connection without an answer."""

    def callback(self, parcel: QueuedDelivery) -> Request:
        """If it `pushes`: the vendor's request for a delivery. Its path is ignored."""
        raise NotImplementedError

    def is_taken(self, response: Response) -> bool:
        return 200 <= response.status < 300

    async def run(self) -> None:  # noqa: B027
        """Runs beside the server until it is cancelled, for calls that no delivery causes."""


class WebFront(WebServer):
    def __init__(self, desk_for: Callable[[str], SimulatorApi], context: ssl.SSLContext | None) -> None:
        super().__init__(self._route, MAX_BODY, context)
        self._imitations: list[FakeGateway] = [
            getattr(import_module(f"smppstack.simulator.fakes.{module}"), name)(desk_for(scheme))
            for scheme, (module, name) in GATEWAYS.items()
            if scheme.endswith("+http")
        ]

    async def run(self) -> None:
        async with anyio.create_task_group() as tasks:
            tasks.start_soon(super().run)
            for imitation in self._imitations:
                tasks.start_soon(imitation.run)
                url = imitation.api.callback_url
                if imitation.pushes and url is not None and url.startswith("http"):
                    for _ in range(_PUSHERS):
                        tasks.start_soon(_push, imitation, url)

    async def _route(self, request: Request, source: str) -> Response | None:
        for imitation in self._imitations:
            if imitation.serves(request):
                return await imitation.respond(request)
        return plain_text("no vendor's interface has this path", 404)


async def call_back(url: str, request: Request, http: Http | None = None) -> Response | None:
    """Make a vendor's request to a client's URL. None if it was not answered."""
    parts = urlsplit(url)
    request.path = parts.path or "/"
    request.query = "&".join(filter(None, (parts.query, request.query)))
    if parts.username:
        request.headers |= basic(unquote(parts.username), unquote(parts.password or ""))
    pool = http or _pool(url)
    try:
        return await pool.fetch(request)
    except (Lost, Unsent):
        return None
    finally:
        if http is None:
            with anyio.CancelScope(shield=True):
                await pool.aclose()


def _pool(url: str) -> Http:
    parts = urlsplit(url)
    is_secure = parts.scheme == "https"
    return Http(
        Settings("http", parts.hostname or "", parts.port or (443 if is_secure else 80), tls=is_secure)
    )


async def _push(imitation: FakeGateway, url: str) -> None:
    http = None
    try:
        while True:
            for parcel in await imitation.api.fetch(None, 1, 3600):
                http = http or _pool(url)
                response = await call_back(url, imitation.callback(parcel), http)
                imitation.api.settle(parcel, response is not None and imitation.is_taken(response))
    finally:
        if http is not None:
            with anyio.CancelScope(shield=True):
                await http.aclose()
