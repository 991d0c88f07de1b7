"""LINK Mobility's HTTP interface. See docs/link-http.md."""

from smppstack.gateways.link.http.gateway import LinkHttp

__all__ = ["LinkHttp"]
