"""`extra`, as UCP fields and XSer items."""

from collections.abc import Mapping
from typing import Any, Final

from smppstack.dialects.checks import blame
from smppstack.errors import ConfigError
from smppstack.model.profile import Profile
from smppstack.smpp import PduError, Tlv, TlvTable
from ucp import XSerType

# The fields of a 51 that neither the addresses nor the content decide.
FIELDS: Final = (
    *("AC", "NRq", "NAdC", "NT", "NPID", "LRq", "LRAd", "LPID", "DD", "DDT", "VP"),
    *("RPID", "MMS", "PR", "DCs", "MCLs", "RPI", "HPLMN", "RES4", "RES5"),
)
_FOUR_DIGITS: Final = ("NPID", "LPID", "RPID")
_TYPES: Final = {XSerType.BILLING: "text", XSerType.SINGLE_SHOT: "u8"}


class XSerTable(TlvTable):
    """An XSer item is a TLV with a tag of one octet."""

    _standard = tuple(Tlv(kind.name.lower(), kind.value, _TYPES.get(kind, "octets")) for kind in XSerType)
    _tag_digits = 2
    _cure = "on UCP, give a field such as RPID, an XSer type such as 0x0C, or a name from the profile"


def xser_table(profile: Profile) -> XSerTable:
    try:
        named = profile.parameters.items()
        return XSerTable(Tlv(name, one.xser, one.type) for name, one in named if one.xser is not None)
    except PduError as error:
        raise ConfigError(f"profile {profile.name}: {error}") from None


def read_extra(extra: Mapping[Any, Any], table: XSerTable) -> tuple[dict[str, str], dict[int, bytes | None]]:
    """The fields in `extra`, and its XSer items by type. An item whose value is None is to be left out."""
    fields = {}
    items = {}
    with blame("extra"):
        for key, value in extra.items():
            if key in FIELDS:
                digits = 4 if key in _FOUR_DIGITS else 1
                fields[key] = f"{value:0{digits}d}" if isinstance(value, int) else value or ""
            else:
                kind = table.find(key, FIELDS)
                items[kind.tag] = None if value is None else kind.encode(value)
    return fields, items
