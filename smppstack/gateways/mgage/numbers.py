"""mGage reads bare digits as North American, and wants a + before any other number."""

import re
from typing import Final

_NANP: Final = re.compile("1?[0-9]{10}")


def destination(digits: str, is_international: bool) -> str:
    """Raises `ValueError`."""
    if not is_international and digits.startswith("00"):
        digits, is_international = digits[2:], True
    if not is_international and _NANP.fullmatch(digits):
        return digits
    if not (is_international and re.fullmatch("[1-9][0-9]{3,14}", digits)):
        raise ValueError(
            f"{digits} is not a North American number of 10 digits, or of 1 and 10 digits;"
            " write + and the country code"
        )
    # Without the +, it also serves an account that may not send abroad.
    return digits if len(digits) == 11 and digits[0] == "1" else f"+{digits}"


def key_of(number: str) -> str:
    """The same for each way in which mGage may write a number."""
    digits = number.strip().removeprefix("tel:").removeprefix("+")
    return digits[-10:] if _NANP.fullmatch(digits) else digits


def answerable(number: str) -> str:
    """A phone's number as mGage gave it, with the + that an answer to it needs."""
    number = number.removeprefix("tel:")
    return (
        f"+{number}" if re.fullmatch("[1-9][0-9]{7,14}", number) and not _NANP.fullmatch(number) else number
    )
