"""What `Client.stats` gives."""

from dataclasses import dataclass


@dataclass(slots=True)
class Stats:
    """A client's counts since `connect`, and its load at one moment."""

    accepted: int = 0
    refused: int = 0
    not_sent: int = 0
    unknown: int = 0
    partial: int = 0
    parts_written: int = 0
    """Resends included."""
    throttled: int = 0
    receipts: int = 0
    unmatched_receipts: int = 0
    inbound: int = 0
    reconnects: int = 0
    pending: int = 0
    """Messages that have no result yet."""
    in_flight: int = 0
    """Requests written and not yet answered."""
    tracked: int = 0
    """Messages that wait for a receipt."""
    links: int = 0
    """Links that are logged in."""
    learned_rate: float | None = None
    """The parts a second that throttles have taught the client to keep to, if any."""
    handler_failures: int = 0
    """How often `on_receipt`, `on_inbound` or `on_link` has raised."""
