from functools import partial
from urllib.parse import urlsplit

from smppstack.errors import ConfigError
from smppstack.server.listener import Listener
from smppstack.simulator.fakes.api import SimulatorApi
from smppstack.simulator.fakes.base import WebFront
from smppstack.simulator.fakes.link_smtp import LinkSmtp
from smppstack.simulator.service import Simulation


def add_fronts(listener: Listener, simulation: Simulation, callback_url: str | None) -> None:
    """Let `listener` serve the ports `http` and `smtp`."""
    if callback_url is not None and not _is_url(callback_url):
        raise ConfigError("callback_url: it must be http://HOST:PORT/PATH, or smtp://HOST:PORT for mail")
    desk_for = partial(SimulatorApi, simulation=simulation, listener=listener, callback_url=callback_url)
    listener.acceptors["http"] = lambda: WebFront(desk_for, listener.context)
    listener.acceptors["smtp"] = lambda: LinkSmtp(desk_for("link+smtp"))


def _is_url(url: str) -> bool:
    try:
        parts = urlsplit(url)
        return parts.scheme in ("http", "https", "smtp") and bool(parts.hostname) and parts.port != 0
    except ValueError:
        return False
