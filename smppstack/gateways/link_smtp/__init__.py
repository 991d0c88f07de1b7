"""LINK Mobility's mail interface. See docs/link-smtp.md."""

from smppstack.gateways.link_smtp.gateway import LinkSmtp

__all__ = ["LinkSmtp"]
