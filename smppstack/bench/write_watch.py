"""When each message was written, which a `Result` does not say, worked out from `Client.stats`."""

from collections import deque

from smppstack import Stats


class Ticket:
    """The `ref` of one message."""

    __slots__ = ("began", "is_accepted", "is_done", "is_reported")

    def __init__(self, began: float | None = None) -> None:
        # What its latency counts from; None where that is not known.
        self.began = began
        self.is_done = self.is_accepted = self.is_reported = False


def finished(stats: Stats) -> int:
    return stats.accepted + stats.refused + stats.not_sent + stats.unknown + stats.partial


class WriteWatch:
    """Stamps a ticket when the last part of its message is written.

    A client writes messages in the order it took them, so its counts say how far it has come. A retry
    breaks that order, and the counts do not say whose it is. So the messages that were open at a retry,
    and those written until all of these have finished, go untimed rather than wrongly timed.
    """

    def __init__(self, parts: int, window: int, links: int) -> None:
        self.parts = parts
        self._has_room = True
        self._places = window * links
        self._links = links
        self._unwritten: deque[Ticket] = deque()
        self._written = 0
        self._open: set[Ticket] = set()
        self._suspects: set[Ticket] = set()
        self._is_retry_seen = False
        self._retries = self._throttled = 0
        self._looked_at = 0.0

    def take(self, ticket: Ticket) -> None:
        self._unwritten.append(ticket)

    def finish(self, ticket: Ticket) -> None:
        ticket.is_done = True
        self._open.discard(ticket)
        self._suspects.discard(ticket)

    def look(self, stats: Stats, now: float, is_paced: bool = False) -> None:
        """Call this before each batch of results, and each millisecond while `is_paced`."""
        if self._is_retry_seen:
            # Not at once: what was accepted along with the refusal has not been sent twice.
            self._suspects = set(self._open)
            for ticket in self._suspects:
                ticket.began = None
        done = finished(stats)
        # The accepted parts of messages that lack others: a link has one such message at a time.
        loose = stats.parts_written - stats.in_flight - self.parts * (done - stats.not_sent) - self._retries
        retries = max(stats.throttled - self._throttled, loose - (self.parts - 1) * self._links)
        self._retries += min(retries, loose)
        self._throttled = stats.throttled
        self._is_retry_seen = retries > 0
        under_way = max(loose, retries) + stats.in_flight + (self.parts - 1 if retries else 0)
        # An answer lets the next part out just before we look; a pacer's timer, at any moment.
        at = (self._looked_at + now) / 2 if is_paced and self._has_room else now
        self._has_room = stats.in_flight < self._places
        self._looked_at = now
        self._stamp(done + under_way // self.parts, None if self._suspects else at)

    def _stamp(self, written: int, at: float | None) -> None:
        for _ in range(min(written - self._written, len(self._unwritten))):
            self._written += 1
            ticket = self._unwritten.popleft()
            if not ticket.is_done:
                ticket.began = at
                self._open.add(ticket)
