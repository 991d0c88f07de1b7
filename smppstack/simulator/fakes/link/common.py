"""What the fakes of LINK's HTTP and mail interfaces have in common."""

from datetime import UTC, datetime
from typing import Final, NamedTuple

from smppstack.model.receipt import State
from smppstack.server.requests import AT_ONCE, EARLY, ON_FAILURE, ON_SUCCESS
from smppstack.simulator.fakes.api import WaitingReceipt
from smscodecs import Encoding, Splitter
from smscodecs.encoding import decode
from smscodecs.udh import Element

TIME_FORMAT: Final = "%Y-%m-%d %H:%M:%S"


class Status(NamedTuple):
    """How a state is said (section 6.4): in op_dst, in the text, in X-SMS-STATUS, and in op_rsn."""

    number: int
    words: str
    header: str
    reason: int


STATUSES: Final = {
    State.DELIVERED: Status(0, "delivered", "Delivered", 0),
    State.ENROUTE: Status(4, "sms from operator acknowledged", "Acknowledged by operator", 0),
    State.ACCEPTED: Status(4, "sms from operator acknowledged", "Acknowledged by operator", 0),
    State.REJECTED: Status(5, "sms from operator not acknowledged", "Not acknowledged by operator", 225),
    State.EXPIRED: Status(2, "not delivered", "Not delivered", 220),
    State.DELETED: Status(2, "not delivered", "Not delivered", 221),
    State.UNDELIVERABLE: Status(2, "not delivered", "Not delivered", 222),
    State.UNKNOWN: Status(2, "not delivered", "Not delivered", 224),
    State.BILLED: Status(10, "billing successful", "Billing ok", 230),
    State.BILLING_FAILED: Status(11, "billing not successful", "Billing not ok", 235),
}


def notification_text(receipt: WaitingReceipt) -> str:
    _, total, number = receipt.submit.part or (0, 1, 1)
    return (
        f"Notification for Message ID#{receipt.submit.id}. Processed as SMS. Part #{number} of {total}."
        f" Status: {STATUSES[receipt.state].words}. Status text: ."
    )


def wanted(notification: bool, d_notification: bool) -> int:
    return notification * (ON_SUCCESS | ON_FAILURE) | d_notification * (EARLY | AT_ONCE)


def read_time(written: str | None) -> datetime | None:
    """The simulator's accounts are in UTC. Raises `ValueError`."""
    return None if written is None else datetime.strptime(written, TIME_FORMAT).replace(tzinfo=UTC)


def pieces_of(
    content: str | bytes, encoding: Encoding | None = None, elements: tuple[Element, ...] = ()
) -> list[str | bytes]:
    """Raises `ValueError`."""
    split = Splitter().split(content, encoding, elements)
    return [decode(chunk, split.encoding) or chunk for chunk in split.chunks]


def with_zeros(number: str) -> str:
    return "00" + number[1:] if number.startswith("+") else number
