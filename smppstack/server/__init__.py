"""The SMSC's side: `serve` accepts SMPP and UCP clients, and `simulator` is an SMSC built on it."""

from typing import TYPE_CHECKING

from smppstack.server.api import serve
from smppstack.server.control import Server
from smppstack.server.pushed import Pushed
from smppstack.server.requests import Login, Reject, Submit

if TYPE_CHECKING:
    from smppstack.simulator.ledger import Ledger, Received
    from smppstack.simulator.running import Simulator, simulator

__all__ = [
    "Ledger",
    "Login",
    "Pushed",
    "Received",
    "Reject",
    "Server",
    "Simulator",
    "Submit",
    "serve",
    "simulator",
]

if not TYPE_CHECKING:

    def __getattr__(name):
        """The simulator is built on the server, so its names are fetched when first used."""
        if name not in __all__:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        from smppstack.simulator import ledger, running

        return getattr(running, name, None) or getattr(ledger, name)

    def __dir__():
        return sorted({*globals(), *__all__})
