"""A vendor's HTTP calls to its customer: one call, and the loop that pushes deliveries."""

from urllib.parse import unquote, urlsplit

import anyio

from smppstack.engine.scheduler import Lost, Unsent
from smppstack.model.settings import Settings
from smppstack.net.http_client import HttpPool
from smppstack.net.http_messages import HttpRequest, HttpResponse, basic
from smppstack.simulator.fakes.base import FakeGateway


async def call_back(url: str, request: HttpRequest, http: HttpPool | None = None) -> HttpResponse | None:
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


def _pool(url: str) -> HttpPool:
    parts = urlsplit(url)
    is_secure = parts.scheme == "https"
    return HttpPool(
        Settings("http", parts.hostname or "", parts.port or (443 if is_secure else 80), tls=is_secure)
    )


async def keep_pushing(fake: FakeGateway, url: str) -> None:
    """Push each delivery of any account, until cancelled. One that is not taken comes again."""
    http = None
    try:
        while True:
            for delivery in await fake.api.fetch(None, 1, 3600):
                http = http or _pool(url)
                response = await call_back(url, fake.callback(delivery), http)
                fake.api.settle(delivery, response is not None and fake.is_taken(response))
    finally:
        if http is not None:
            with anyio.CancelScope(shield=True):
                await http.aclose()
