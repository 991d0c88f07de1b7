"""The SMSC's side: `serve` accepts SMPP and UCP clients, and `simulator` is an SMSC built on it."""

from smppstack.server.api import serve
from smppstack.server.control import Server
from smppstack.server.pushed import Pushed
from smppstack.server.requests import Login, Reject, Submit
from smppstack.server.simulation.ledger import Ledger, Received
from smppstack.server.simulation.running import Simulator, simulator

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
