"""A frame's content as `decode` shows it, on any protocol."""

from collections.abc import Iterator
from typing import Any, Final

from smppstack.dialects.base import Fragment, ParsedReceipt
from smppstack.model.record import values_of
from smscodecs import Language, Udh, encoding, udh

Row = tuple[str, Any, str]
"""A field's name, value and meaning."""

_SHIFTS: Final = {udh.SINGLE_SHIFT: "single", udh.LOCKING_SHIFT: "locking"}
_LANGUAGES: Final = {language.value: language.name.title() for language in Language}


def explain_content(item: ParsedReceipt | Fragment) -> dict[str, Any]:
    if isinstance(item, ParsedReceipt):
        return {"receipt": {name: value for name, value in values_of(item.receipt).items() if name != "raw"}}
    told = {
        "text": encoding.decode(item.codes, item.encoding, *item.shifts),
        "data": item.data,
        "extra": item.extra,
    }
    return told | {
        name: pair._asdict() for name, pair in (("part", item.part), ("ports", item.ports)) if pair
    }


def content_rows(told: dict[str, Any]) -> Iterator[Row]:
    if header := told.get("extra", {}).get("udh"):
        whole, _ = Udh.split(header)
        for element in whole.elements:
            kind, data = element
            yield f"UDH 0x{kind:02X}", data, _element_meaning(element)
    if told.get("text") is not None:
        yield "text", told["text"], ""
    if receipt := told.get("receipt"):
        for name in ("message_id", "state", "final", "error", "done_at"):
            meaning = receipt["extra"].get("error_meaning", "") if name == "error" else ""
            yield f"receipt {name}", receipt[name], meaning


def _element_meaning(element: udh.Element) -> str:
    kind, data = element
    alone = Udh((element,))
    if part := alone.concatenation:
        return f"part {part.number} of {part.total}, reference {part.reference}"
    if ports := alone.ports:
        return f"to port {ports.destination}, from port {ports.source}"
    if kind in _SHIFTS and len(data) == 1:
        return f"{_SHIFTS[kind]} shift table: {_LANGUAGES.get(data[0], data[0])}"
    return "an element that is passed on unread"
