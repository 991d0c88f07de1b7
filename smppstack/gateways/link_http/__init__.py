"""LINK Mobility's HTTP interface. See docs/link-http.md."""

from smppstack.gateways.link_http.gateway import LinkHttp

__all__ = ["LinkHttp"]
