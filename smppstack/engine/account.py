"""One account: its outbox and inbox, and the links that serve them."""

from collections.abc import Sequence
from dataclasses import replace
from math import inf
from typing import Any, cast

from smppstack.dialects.base import AccountDialect, Dialect
from smppstack.engine.channel import Channel
from smppstack.engine.courier import Courier
from smppstack.engine.inbox import Ignored, Inbox
from smppstack.engine.link import Phase
from smppstack.engine.outbox import Outbox
from smppstack.engine.tracked import Tracked, tail_of
from smppstack.model.result import ReceiptSource
from smppstack.model.settings import Settings
from smppstack.model.stats import Stats


class Account:
    """Driven like this: give it messages and its links bytes; call `advance`; write each link's output;
    take the events from the outbox and the inbox; and call `advance` again by the time it returned.
    """

    def __init__(
        self,
        settings: Settings,
        dialect: AccountDialect,
        *,
        wants_receipts: bool = False,
        wants_inbound: bool = False,
        ignored: Ignored = Ignored.NOTHING,
        receipts: ReceiptSource | None = None,
    ) -> None:
        self.settings = settings
        self.counts = Stats()
        self.inbox = Inbox(
            settings, dialect, self.counts, self._unanswered, wants_receipts, wants_inbound, ignored
        )
        self.outbox = Outbox(settings, dialect, self.inbox, self.counts, receipts)
        self.channels: list[Channel] = []
        self.courier: Courier | None = None
        # Whether a message could have been written at the last `advance`, had there been one.
        self.has_room = True
        self._dialect = dialect

    def open(self, role: str, now: float) -> Channel:
        """Begin to log in on a new connection. A gateway's account has a `courier` instead."""
        channel = Channel(role, self.settings, cast(Dialect, self._dialect), self.outbox, self.inbox, now)
        self.channels.append(channel)
        return channel

    def track(self, ids: Sequence[str], ref: Any, now: float, recipient: str = "") -> None:
        tracked = Tracked(ref, recipient, list(ids))
        for message_id in ids:
            self.inbox.index.add(tracked, message_id, now)

    def advance(self, now: float) -> float:
        """Do all that is due at `now`. Returns when more will be."""
        outbox = self.outbox
        oldest_in_flight = inf if self.courier is None else self.courier.oldest
        is_any_closed = False
        for channel in self.channels:
            channel.advance(now)
            oldest_in_flight = min(oldest_in_flight, channel.link.window.oldest())
            is_any_closed |= channel.link.cause is not None
        if is_any_closed:
            self.channels = [one for one in self.channels if one.link.cause is None]
        self.inbox.advance(now, oldest_in_flight)
        outbox.advance(now)
        self._write(now)
        deadline = inf if self.courier is None else self.courier.advance(now)
        deadline = min(deadline, outbox.deadline(), self.inbox.deadline())
        self.has_room = self.courier is not None
        for channel in self.channels:
            deadline = min(deadline, channel.link.deadline())
            if channel.can_send and channel.link.room() > 0:
                self.has_room = True
                if channel.lane or (outbox.has_queue and not channel.lane.is_draining):
                    deadline = min(deadline, outbox.pacer.ready_at)
        return deadline

    def stats(self) -> Stats:
        # A copy, since a scrape of metrics may read this from another thread.
        channels = list(self.channels)
        return replace(
            self.counts,
            receipts=self.inbox.receipts,
            pending=self.outbox.pending,
            in_flight=sum(len(channel.link.window.pending) for channel in channels)
            + (len(self.courier.under_way) if self.courier else 0),
            tracked=self.inbox.index.count,
            learned_rate=self.outbox.pacer.learner.rate,
            links=sum(channel.link.phase is Phase.UP for channel in channels),
        )

    def _unanswered(self) -> set[str]:
        """The ends of the numbers whose messages want a receipt and still wait for their id."""
        return {tail_of(job.tracked.recipient) for job in self.outbox.jobs if job.in_flight and job.tracked}

    def _write(self, now: float) -> None:
        channels = self.channels
        if len(channels) > 1:
            # The least busy link goes first, so one that has fallen silent is given little.
            self.channels = channels = sorted(channels, key=_load)
        served = 0
        for position, channel in enumerate(channels, 1):
            if channel.can_send and self.outbox.write(channel.link, channel.lane, channel.link.room(), now):
                served = position
        if 0 < served < len(channels):
            # Equally busy links take turns.
            self.channels = channels[served:] + channels[:served]


def _load(channel: Channel) -> int:
    return len(channel.link.window.pending)
