"""LINK Mobility's mail interface. See docs/link-smtp.md."""

from smppstack.gateways.link.smtp.gateway import LinkSmtp

__all__ = ["LinkSmtp"]
