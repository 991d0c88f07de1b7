"""Messages from phones, which come as XML in a form (section 6.1)."""

import re
from contextlib import suppress
from email.utils import parsedate_to_datetime
from typing import Any, Final
from urllib.parse import unquote_to_bytes

from smppstack.dialects.base import Fragment
from smppstack.dialects.fragments import fragment
from smppstack.gateways.sinch import scs
from smppstack.gateways.sinch.times import central_european
from smppstack.net import xml
from smscodecs import Udh

_FIELD: Final = re.compile(rb"(?:\A\s*|&)XmlMsg=([^&]*)")
# Appendix A has these, and XML does not.
_ENTITIES: Final = {"&nbsp;": " ", "&nbso;": " ", "&quott;": "&quot;"}
_ENTITY: Final = re.compile("|".join(_ENTITIES))
# The second octet of SCS's [ is a <, which the manual does not say is escaped.
_BRACKET: Final = re.compile("\xff<(?!/MESSAGE>)")


def read_inbound(body: bytes) -> Fragment | None:
    """None if the body has no XmlMsg. Raises `ValueError`."""
    found = _FIELD.search(body)
    if found is None:
        return None
    # Where a space is written as %20, a + may stand for itself, as in the manual.
    raw = unquote_to_bytes(found[1] if b"%20" in found[1] else found[1].replace(b"+", b" "))
    document = _ENTITY.sub(lambda entity: _ENTITIES[entity[0]], raw.decode("latin-1"))
    root = xml.parse(_BRACKET.sub("\xff&lt;", document))
    written, number = root.findtext("MESSAGE"), root.findtext("MSISDN", "").strip()
    if root.tag != "SMS_MO" or written is None or not number:
        raise ValueError("it is no SMS_MO with an MSISDN and a MESSAGE")
    leaves = (one for one in root.iterfind("PARAMETERS//*") if not len(one))
    extra: dict[str, Any] = {one.tag.lower(): (one.text or "").strip() for one in leaves}
    with suppress(KeyError, ValueError, OverflowError):
        moment = parsedate_to_datetime(f"{extra['date']} {extra['time']}")
        extra["receivedtime"] = moment.replace(tzinfo=central_european())
    header = _header(extra.get("udh", ""))
    return fragment(
        f"+{number}" if number.isdigit() else number,
        root.findtext("ORIGINATING_ADDRESS", "").strip(),
        _content(written, extra.get("dcs", "7b").lower()),
        part=header.concatenation,
        ports=header.ports,
        extra=extra,
        raw=raw,
        id=extra["messageid"] if extra.get("messageid", "").isdigit() else None,
    )


def _content(written: str, dcs: str) -> str | bytes:
    if dcs not in ("8b", "ucs2"):
        return scs.read(written)
    data = bytes.fromhex(written)
    # A pair of surrogates may span two parts.
    return data if dcs == "8b" or len(data) % 2 else data.decode("utf-16-be", "surrogatepass")


def _header(written: str) -> Udh:
    """The manual does not say whether it has its length octet, so the reading that tells more is taken."""
    readings = [Udh()]
    for prefix in (f"{len(written) // 2:02X}", ""):
        with suppress(ValueError):
            header, rest = Udh.split(bytes.fromhex(prefix + written))
            readings += [] if rest else [header]
    return max(readings, key=lambda one: (one.concatenation is not None) + (one.ports is not None))
