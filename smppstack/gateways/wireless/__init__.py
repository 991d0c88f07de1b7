"""Wireless Services' HTTP interface, version 1.1. See docs/wireless.md."""

from smppstack.gateways.wireless.gateway import Wireless

__all__ = ["Wireless"]
