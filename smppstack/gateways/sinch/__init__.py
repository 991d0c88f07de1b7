"""Sinch SMS 365's HTTP interface, version 4.2.2. See docs/sinch.md."""

from smppstack.gateways.sinch.gateway import Sinch
from smppstack.gateways.sinch.notifications import Status

__all__ = ["Sinch", "Status"]
