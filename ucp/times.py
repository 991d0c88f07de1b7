"""Time stamps. UCP gives them no zone, so they are naive: which zone is meant is agreed with the SMSC."""

from datetime import datetime
from typing import Final

from ucp.codes import NackCode
from ucp.errors import FieldError

_CENTURY: Final = 2000


def read_time(value: str, *, seconds: bool) -> datetime | None:
    """The time in a field, or None if it is empty. The year may have two digits or four.

    `seconds` is true for SCTS and DSCTS, and false for DDT, VP and MVP. It matters only for twelve
    digits, which are either `DDMMYYhhmmss` or `DDMMYYYYhhmm`.
    """
    if not value:
        return None
    size = len(value)
    if size not in (10, 12, 14) or not (value.isascii() and value.isdigit()):
        raise FieldError("a time is DDMMYYhhmm or DDMMYYhhmmss", NackCode.INVALID_TIME)
    # The examples in LINK's guide have a year of four digits, though its table of formats has two.
    if size == 14 or (size == 12 and not seconds and value[4:6] == "20"):
        year, clock = value[4:8], value[8:]
    else:
        year, clock = "20" + value[4:6], value[6:]
    try:
        return datetime.fromisoformat(f"{year}{value[2:4]}{value[:2]}T{clock}")
    except ValueError:
        raise FieldError("a time names a day or an hour that does not exist", NackCode.INVALID_TIME) from None


def write_time(moment: datetime | None, *, seconds: bool) -> str:
    """`DDMMYYhhmmss`, or without `seconds` `DDMMYYhhmm`; what is finer is dropped. None is empty."""
    if moment is None:
        return ""
    if moment.tzinfo is not None:
        raise FieldError(
            "a time in UCP has no zone; pass moment.astimezone(zone_of_the_smsc).replace(tzinfo=None)",
            NackCode.INVALID_TIME,
        )
    year = moment.year - _CENTURY
    if not 0 <= year <= 99:
        raise FieldError(f"a year in UCP is 2000 to 2099, not {moment.year}", NackCode.INVALID_TIME)
    minute = f"{moment.day:02d}{moment.month:02d}{year:02d}{moment.hour:02d}{moment.minute:02d}"
    return f"{minute}{moment.second:02d}" if seconds else minute
