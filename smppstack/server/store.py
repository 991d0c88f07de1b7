"""The messages that the simulator took, and the receipts that they earn."""

from collections import OrderedDict, deque
from datetime import UTC, datetime
from heapq import heappop, heappush
from math import inf
from typing import Final

from smppstack.dialects.base import Request
from smppstack.smpp import tlv
from smppstack.smpp.commands import Command
from smppstack.smpp.receipt_text import MESSAGE_STATES, write_receipt
from smppstack.smpp.times import read_time
from smppstack.smpp.tuned import (
    ShortMessage,
    write_address,
    write_cstring,
    write_options,
    write_short_message,
    write_tlvs,
)

ENROUTE: Final = 1
DELIVERED: Final = 2
DELETED: Final = 4

MAX_REMEMBERED: Final = 10_000
MAX_WAITING: Final = 100_000
_RECEIPT_OPTIONS: Final = write_options(esm_class=0x04)

Mailbox = deque[Request]
"""What waits to be delivered to one account."""


class Stored:
    __slots__ = ("done_at", "id", "mailbox", "sm", "state", "submitted_at")

    def __init__(self, message_id: str, sm: ShortMessage, mailbox: Mailbox, submitted_at: datetime) -> None:
        self.id = message_id
        self.sm = sm
        self.mailbox = mailbox
        self.submitted_at = submitted_at
        self.state = ENROUTE
        self.done_at: datetime | None = None


class Store:
    """Delivers a message at once, or at its schedule_delivery_time. Times are seconds since 1970."""

    def __init__(self, first_id: int) -> None:
        self._last_id = first_id
        self._finished: OrderedDict[str, Stored] = OrderedDict()
        self._scheduled: dict[str, Stored] = {}
        self._schedule: list[tuple[float, str]] = []

    def take(self, sm: ShortMessage, mailbox: Mailbox, schedule: str, now: float) -> str | None:
        """The message's id, or None if too much is waiting already."""
        if (sm.registered_delivery and len(mailbox) >= MAX_WAITING) or (
            schedule and len(self._schedule) >= MAX_WAITING
        ):
            return None
        self._last_id += 1
        stored = Stored(f"sim{self._last_id:x}", sm, mailbox, datetime.fromtimestamp(now, UTC))
        when = read_time(schedule) if schedule else None
        due = (
            now
            if when is None
            else when.timestamp()
            if isinstance(when, datetime)
            else now + when.total_seconds()
        )
        if due > now:
            self._scheduled[stored.id] = stored
            heappush(self._schedule, (due, stored.id))
        else:
            self.finish(stored, DELIVERED, stored.submitted_at)
        return stored.id

    def find(self, message_id: str, mailbox: Mailbox) -> Stored | None:
        stored = self._scheduled.get(message_id) or self._finished.get(message_id)
        return stored if stored is not None and stored.mailbox is mailbox else None

    def finish(self, stored: Stored, state: int, moment: datetime) -> None:
        stored.state = state
        stored.done_at = moment
        self._scheduled.pop(stored.id, None)
        self._finished[stored.id] = stored
        if len(self._finished) > MAX_REMEMBERED:
            self._finished.popitem(last=False)
        sm = stored.sm
        wanted = sm.registered_delivery & 0x03
        if wanted & 1 or (wanted and state != DELIVERED):
            text = write_receipt(stored.id, MESSAGE_STATES[state][1], stored.submitted_at, moment)
            body = write_short_message(
                b"\0" + write_address(sm.destination_addr, sm.dest_addr_ton, sm.dest_addr_npi),
                write_address(sm.source_addr, sm.source_addr_ton, sm.source_addr_npi),
                _RECEIPT_OPTIONS,
                text.encode(),
                write_tlvs(
                    [
                        (tlv.RECEIPTED_MESSAGE_ID, write_cstring(stored.id)),
                        (tlv.MESSAGE_STATE, state.to_bytes()),
                    ]
                ),
            )
            stored.mailbox.append((Command.DELIVER_SM.value, body))

    def advance(self, now: float) -> float:
        """Deliver what is due. Returns when the next message is."""
        while self._schedule and self._schedule[0][0] <= now:
            if stored := self._scheduled.get(heappop(self._schedule)[1]):
                self.finish(stored, DELIVERED, datetime.fromtimestamp(now, UTC))
        return self._schedule[0][0] if self._schedule else inf
