"""What `on_link` is told."""

from dataclasses import dataclass

from smppstack.errors import SmppstackError


@dataclass(frozen=True, slots=True)
class LinkEvent:
    """A link has logged in, has ended, or could not be opened."""

    up: bool
    session: int
    """Its place in `Client.sessions`."""
    address: str
    """The SMSC's `host:port`."""
    fallback: bool
    error: SmppstackError | None = None
    """Why it is down; None where the client ended it on purpose."""
