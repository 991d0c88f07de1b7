"""Inbound messages and notifications, as LINK pushes them (3.4.2) and as a poll returns them (3.4.3.3)."""

import re
from contextlib import suppress
from typing import Final

from smppstack.dialects.base import NO_REFERENCE
from smppstack.dialects.fragments import fragment
from smppstack.gateways.deliveries import ParsedDelivery
from smppstack.gateways.link.http.rows import COLUMNS, PolledRow, split_rows
from smppstack.gateways.link.http.submits import CHARSET
from smppstack.gateways.link.notifications import named, read_notification
from smppstack.model.profile import Profile
from smppstack.net.http_messages import HttpRequest, form
from smscodecs import Address, Concatenation, Encoding, Udh
from smscodecs.data_coding import read_dcs

_NAMES: Final = {
    "org_operator_nwc": "nwc",
    "operator_nwc": "nwc",
    "org_provider_id": "provider_id",
    "dcsc": "dcs",
}
_LOGIN: Final = ("user", "username", "password")


def read_push(request: HttpRequest, profile: Profile) -> ParsedDelivery:
    is_utf8 = "utf-8" in request.headers.get("content-type", "").lower()
    fields = request.fields("utf-8" if is_utf8 else CHARSET)
    # LINK adds these on request.
    fields = {name: value for name, value in fields.items() if name.lower() not in _LOGIN}
    return _read(fields, profile, form(fields).encode())


def rows_of(body: bytes, *, is_cut: bool = False) -> list[PolledRow]:
    return split_rows(body.decode(CHARSET), is_cut)


def read_row(row: PolledRow, profile: Profile) -> ParsedDelivery:
    if row.objection:
        raise ValueError(row.objection)
    return _read(dict(zip(COLUMNS, row.cells, strict=False)), profile, row.written.encode(CHARSET))


def _read(fields: dict[str, str], profile: Profile, raw: bytes) -> ParsedDelivery:
    if missing := [name for name in COLUMNS[:4] if name not in fields]:
        raise ValueError(f"it lacks {', '.join(missing)}")
    extra = named(
        {_NAMES.get(name, name): one for name, one in fields.items() if name not in COLUMNS[1:4]}, profile
    )
    # Never by the text, which a phone could write too.
    if fields.get("not") == "1":
        return read_notification(
            fields["body"],
            (fields["from"], fields["to"]),
            extra,
            profile,
            raw,
            message_id=fields.get("original_id", ""),
            status=fields.get("op_dst", ""),
            reason=fields.get("op_rsn", ""),
        )
    header = _header(fields.get("udh", ""))
    part = header.concatenation
    with suppress(KeyError, ValueError):
        part = part or Concatenation(NO_REFERENCE, int(fields["sms_block_max"]), int(fields["sms_block_seq"]))
    content = _content(fields["body"], extra.get("dcs", "0"))
    item = fragment(
        fields["from"],
        fields["to"],
        content,
        part=part,
        ports=header.ports,
        extra=extra,
        raw=raw,
        id=fields["id"],
    )
    return item._replace(
        sender=_typed(item.sender, fields.get("from_ton")),
        recipient=_typed(item.recipient, fields.get("to_ton")),
    )


def _typed(address: Address, ton: str | None) -> Address:
    return Address(address.value, int(ton), address.npi) if ton in ("1", "2", "3", "5") else address


def _header(written: str) -> Udh:
    """With or without its length octet. The manual's rows have commas where nothing is."""
    try:
        data = bytes.fromhex(written.strip(","))
        if not data:
            return Udh()
        with suppress(ValueError):
            if data[0] == len(data) - 1:
                return Udh.split(data)[0]
        return Udh.split(bytes((len(data),)) + data)[0]
    except ValueError:
        raise ValueError("its udh is not a header in hex") from None


def _content(body: str, dcs: str) -> str | bytes:
    if not re.fullmatch("[0-9a-fA-F]{1,2}", dcs):
        raise ValueError("its dcs is not an octet in hex")
    encoding = read_dcs(int(dcs, 16)).encoding
    if encoding is Encoding.BINARY:
        return bytes.fromhex(body)
    if encoding is Encoding.UCS2 and re.fullmatch("(?:[0-9a-fA-F]{4})*+", body):
        # A part may end in half a character.
        return bytes.fromhex(body).decode("utf-16-be", "surrogatepass")
    return body
