"""Sinch SMS 365's HTTP interface, version 4.2.2. Sections are its manual's. See docs/sinch.md.

An order is one request: one text for up to 100 numbers, which all get the same order id. So a receipt is
matched by id and number together. Receipts and inbound messages come only as callbacks.
"""

from smppstack.gateways.sinch.gateway import Sinch
from smppstack.gateways.sinch.notifications import Status

__all__ = ["Sinch", "Status"]
