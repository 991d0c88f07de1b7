"""SMPP's time format (section 7.1), and the dates found in receipts."""

import re
from datetime import UTC, datetime, timedelta, timezone
from functools import lru_cache
from math import ceil
from typing import Final

from smppstack.smpp.errors import PduError

# Months and years have no fixed length, so a relative time is written in days alone.
MAX_RELATIVE: Final = timedelta(days=99)

_ABSOLUTE: Final = re.compile(r"(\d{12})(\d)(\d\d)([+-])", re.ASCII)
_RELATIVE: Final = re.compile(r"(\d\d)(\d\d)(\d\d)(\d\d)(\d\d)(\d\d)\d{3}R", re.ASCII)
# What some SMSCs write for "no date".
_EPOCH: Final = ("7001010000", "19700101")


def write_absolute(moment: datetime) -> str:
    """An aware datetime as an SMPP time, in UTC."""
    if moment.utcoffset() is None:
        raise PduError("the time has no zone; pass an aware datetime, such as datetime.now(UTC)")
    if not datetime(2000, 1, 1, tzinfo=UTC) <= moment < datetime(2100, 1, 1, tzinfo=UTC):
        raise PduError(f"the year is {moment.year}; SMPP can write 2000 to 2099")
    return f"{moment.astimezone(UTC):%y%m%d%H%M%S}000+"


def write_relative(period: timedelta) -> str:
    """A period as an SMPP time, rounded up to a second."""
    if not timedelta(0) < period <= MAX_RELATIVE:
        raise PduError(f"the period must be above zero and at most {MAX_RELATIVE.days} days")
    minutes, seconds = divmod(ceil(period.total_seconds()), 60)
    hours, minutes = divmod(minutes, 60)
    days, hours = divmod(hours, 24)
    return f"0000{days:02}{hours:02}{minutes:02}{seconds:02}000R"


def read_time(text: str) -> datetime | timedelta | None:
    """An SMPP time, absolute or relative; None if it is empty or neither."""
    if match := _RELATIVE.fullmatch(text):
        years, months, days, hours, minutes, seconds = map(int, match.groups())
        return timedelta(days=years * 365 + months * 30 + days, hours=hours, minutes=minutes, seconds=seconds)
    return read_date(text) if _ABSOLUTE.fullmatch(text) else None


def read_date(text: str) -> datetime | None:
    """A date as receipts give it; naive unless it names its offset. None if it is no date."""
    return _read_date(text) if len(text) <= 40 else None


@lru_cache(maxsize=256)
def _read_date(text: str) -> datetime | None:
    if text.startswith(_EPOCH):
        return None
    if match := _ABSOLUTE.fullmatch(text):
        digits, tenths, quarters, sign = match.groups()
        moment = _from_digits("20" + digits)
        if moment is None or int(quarters) > 56:
            return moment
        offset = timedelta(minutes=15 * int(sign + quarters))
        return moment.replace(microsecond=int(tenths) * 100_000, tzinfo=timezone(offset))
    if text.isascii() and text.isdigit():
        if len(text) == 10:
            return _from_digits(f"20{text}00")
        if len(text) == 12:
            # With seconds, or with a century. Since 2013 the wrong reading has no valid month.
            return _from_digits("20" + text) or _from_digits(text + "00")
        if len(text) in (14, 17):
            return _from_digits(text[:14])
        return _from_digits("20" + text[:12]) if len(text) in (13, 15) else None
    try:
        return datetime.fromisoformat(text.replace("/", "-"))
    except ValueError:
        return None


def _from_digits(digits: str) -> datetime | None:
    year = int(digits[:4])
    month, day, hour, minute, second = (int(digits[at : at + 2]) for at in range(4, 14, 2))
    try:
        return datetime(year, month, day, hour, minute, second) if 1990 <= year <= 2099 else None
    except ValueError:
        return None
