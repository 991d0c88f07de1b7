"""Recipients for an interface that has no type of number, and reads all digits as international."""

from smppstack.dialects.checks import blame
from smppstack.dialects.numbers import NumberFormat
from smppstack.errors import InvalidMessage
from smppstack.model.settings import Settings
from smscodecs import Ton


def digits_of(to: object, settings: Settings) -> str:
    """Without + or 00. A national number keeps its 0; one that has none would reach a stranger abroad."""
    with blame("to"):
        digits, ton, _ = NumberFormat(settings, "").recipient(to)
    if ton > Ton.INTERNATIONAL and not digits.startswith("0"):
        raise InvalidMessage(f"to: this interface cannot say TON {int(ton)}; write + and the country code")
    if settings.numbers == "nanp" and ton == Ton.UNKNOWN and len(digits) == 10 and digits[0] != "0":
        return f"1{digits}"
    return digits.removeprefix("00")
