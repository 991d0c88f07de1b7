"""The zone of Sinch's clocks."""

from contextlib import suppress
from datetime import tzinfo
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError


def central_european() -> tzinfo | None:
    """What Sinch calls CET has summer time too. None on a system without a table of zones."""
    with suppress(ZoneInfoNotFoundError):
        return ZoneInfo("Europe/Paris")
    return None
