"""Wireless Services' HTTP interface, version 1.1. Sections are its manual's. See docs/wireless.md.

Each request has a batch id, which the gateway takes only once. So a request whose answer is lost can be
repeated without doubling. The manual gives no format for deliveries, so there are none.
"""

from smppstack.gateways.wireless.gateway import Wireless

__all__ = ["Wireless"]
