"""What LINK Mobility's HTTP and mail interfaces deliver alike: notifications, and a sender's network."""

import re
from contextlib import suppress
from datetime import UTC, datetime
from typing import Any, Final

from smppstack.dialects.base import ParsedReceipt
from smppstack.gateways.link.fields import TIME_FORMAT
from smppstack.model.profile import Profile
from smppstack.model.receipt import NEVER_FINAL, Receipt, State

# A state, and how op_dst, the notification's text and X-SMS-STATUS each say it (section 6.4).
_SPELLINGS: Final = {
    State.DELIVERED: ("0", "delivered"),
    State.ENROUTE: ("-1", "no status", "1", "buffered"),
    State.UNDELIVERABLE: ("2", "not delivered"),
    State.ACCEPTED: ("4", "sms from operator acknowledged", "acknowledged by operator"),
    State.REJECTED: ("5", "sms from operator not acknowledged", "not acknowledged by operator", "rejected"),
    State.BILLED: ("10", "billing successful", "billing ok"),
    State.BILLING_FAILED: ("11", "billing not successful", "billing not ok"),
}
_STATES: Final = {word: state for state, words in _SPELLINGS.items() for word in words}
_ID: Final = re.compile(r"Notification for Message ID ?# ?(\d+)", re.IGNORECASE)
_PART: Final = re.compile(r"Part ?# ?(\d{1,3}) of (\d{1,3})\b", re.IGNORECASE)
_STATUS: Final = re.compile(r"Status: ?([^.]*)", re.IGNORECASE)
_STATUS_TEXT: Final = re.compile(r"Status text: ?(.*)", re.IGNORECASE)


def is_notification(text: str) -> bool:
    return bool(_ID.match(" ".join(text.split())))


def time_of(scts: str) -> datetime | None:
    with suppress(ValueError):
        return datetime.strptime(scts.strip(), TIME_FORMAT).replace(tzinfo=UTC)
    return None


def named(values: dict[str, str], profile: Profile) -> dict[str, Any]:
    """`extra` as on SMPP and UCP: no empty values, and the operator, the provider and the time spelt out."""
    extra: dict[str, Any] = {name: value for name, value in values.items() if value}
    if re.fullmatch("[0-9]{1,9}", extra.get("provider_id", "")):
        extra["provider_id"] = int(extra["provider_id"])
    if moment := time_of(extra.get("scts", "")):
        extra["smsc_time"] = moment
    profile.add_names(extra)
    return extra


def read_notification(
    text: str,
    addresses: tuple[str, str],
    extra: dict[str, Any],
    profile: Profile,
    raw: bytes,
    *,
    message_id: str = "",
    status: str = "",
    reason: str = "",
) -> ParsedReceipt:
    """The keywords are what came beside the text, and win over it. Raises `ValueError`."""
    text = " ".join(text.split())
    message_id = message_id or _group(_ID, text)
    if not message_id:
        raise ValueError("a notification names no message")
    word = _group(_STATUS, text)
    # A word that the manual does not list must not end the wait for one that it does.
    state = _STATES.get(status.strip().lower()) or _STATES.get(word.lower(), State.ENROUTE)
    if state is State.UNDELIVERABLE and re.fullmatch("[0-9]{1,9}", reason):
        finer = profile.receipts.reasons.get(int(reason), state)
        state = state if finer in NEVER_FINAL else finer
    more = {
        "status": word or status,
        "status_text": _group(_STATUS_TEXT, text).removesuffix("."),
        "error_meaning": profile.receipts.meaning_of(reason),
    }
    part, parts = _part_of(text)
    receipt = Receipt(
        message_id,
        state,
        state not in NEVER_FINAL,
        reason or None,
        extra.get("smsc_time"),
        addresses[0] or None,
        extra | {name: value for name, value in more.items() if value},
        raw,
        part=part,
        parts=parts,
    )
    return ParsedReceipt(receipt, addresses, False, None)


def _part_of(text: str) -> tuple[int | None, int | None]:
    """LINK splits a text itself, so its count of the parts beats ours."""
    found = _PART.search(text)
    part, parts = (int(found[1]), int(found[2])) if found else (0, 0)
    return (part, parts) if 1 <= part <= parts <= 255 else (None, None)


def _group(pattern: re.Pattern[str], text: str) -> str:
    found = pattern.search(text)
    return found[1].strip() if found else ""
