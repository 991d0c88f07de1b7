"""XSer, field 31 of operations 51 to 58: a run of items, each a type, a length and data, all in hex."""

from collections.abc import Iterable

from ucp.errors import FieldError
from ucp.fields import read_hex

XSerItem = tuple[int, bytes]
"""A type, which `XSerType` may have a name for, and its data."""


def read_xser(value: str) -> list[XSerItem]:
    """The items in their order, those of unknown types included."""
    # No order can be relied on: Kannel writes 01 before 02, and go-gsm the other way round.
    octets = read_hex("XSer", value)
    items = []
    at, size = 0, len(octets)
    while at < size:
        if at + 2 > size or (end := at + 2 + octets[at + 1]) > size:
            raise FieldError(f"XSer item {octets[at]:02X} runs past the end of the field")
        items.append((octets[at], octets[at + 2 : end]))
        at = end
    return items


def write_xser(items: Iterable[XSerItem]) -> str:
    """The field that holds these items."""
    octets = b""
    for kind, data in items:
        if not 0 <= kind <= 0xFF:
            raise FieldError(f"the type of an XSer item is 0 to 255, not {kind}")
        if len(data) > 0xFF:
            raise FieldError(f"XSer item {kind:02X} has {len(data)} octets; the limit is 255")
        octets += bytes((kind, len(data))) + data
    return octets.hex().upper()
