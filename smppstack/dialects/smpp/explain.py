"""Any PDU, read the way the client reads it, with the meaning of each code."""

from collections.abc import Iterator
from dataclasses import asdict
from datetime import timedelta
from random import Random
from typing import Any, Final, NamedTuple

from smppstack.dialects.base import Fragment, Report
from smppstack.dialects.smpp.dialect import SmppDialect
from smppstack.dialects.smpp.inbound import read_fields, state_of
from smppstack.model.settings import Settings
from smppstack.smpp.commands import RESPONSE, Command
from smppstack.smpp.pdu import Pdu, decode, masked
from smppstack.smpp.status import describe_status
from smppstack.smpp.times import read_time
from smscodecs import Udh, encoding, read_data_coding

_DELIVERIES: Final = (Command.DELIVER_SM, Command.DATA_SM)
_CARRIERS: Final = (*_DELIVERIES, Command.SUBMIT_SM, Command.SUBMIT_MULTI)
_TIMES: Final = ("schedule_delivery_time", "validity_period", "final_date")
_TONS: Final = {
    0: "unknown", 1: "international", 2: "national", 3: "network specific",
    4: "subscriber number", 5: "alphanumeric", 6: "abbreviated",
}  # fmt: skip
_NPIS: Final = {
    0: "unknown", 1: "ISDN (E.164)", 3: "data (X.121)", 4: "telex (F.69)", 6: "land mobile (E.212)",
    8: "national", 9: "private", 10: "ERMES", 14: "internet (IP)", 18: "WAP client id",
}  # fmt: skip
# For each field made of bits: (mask, value, meaning).
_BITS: Final = {
    "esm_class": (
        (0xFF, 0x00, "ordinary message"),
        (0x03, 0x01, "datagram mode"),
        (0x03, 0x02, "forward mode"),
        (0x03, 0x03, "store and forward"),
        (0x04, 0x04, "delivery receipt"),
        (0x18, 0x08, "delivery acknowledgement"),
        (0x18, 0x10, "user acknowledgement"),
        (0x18, 0x18, "conversation abort"),
        (0x20, 0x20, "intermediate notification"),
        (0x40, 0x40, "has a UDH"),
        (0x80, 0x80, "reply path"),
    ),
    "registered_delivery": (
        (0x03, 0x00, "no receipt"),
        (0x03, 0x01, "receipt on success or failure"),
        (0x03, 0x02, "receipt on failure"),
        (0x03, 0x03, "receipt on success (SMPP 5)"),
        (0x04, 0x04, "delivery acknowledgement"),
        (0x08, 0x08, "user acknowledgement"),
        (0x10, 0x10, "intermediate notification"),
    ),
}
_ELEMENTS: Final = {
    0x00: "concatenation, 8-bit reference",
    0x01: "message waiting",
    0x04: "ports, 8-bit",
    0x05: "ports, 16-bit",
    0x08: "concatenation, 16-bit reference",
    0x24: "single shift table",
    0x25: "locking shift table",
}


class Row(NamedTuple):
    field: str
    value: object
    meaning: str = ""


class Explanation(NamedTuple):
    """One PDU: `facts` for programs, and `rows` for people."""

    facts: dict[str, Any]
    rows: list[Row]


class Explainer:
    """Explains PDUs as an account with these settings would read them."""

    def __init__(self, settings: Settings) -> None:
        self._alphabet = settings.alphabet
        self._dialect = SmppDialect(settings, Random())

    def explain(self, frame: bytes) -> Explanation:
        """Raises `PduError` if `frame` is not one whole PDU. A password is masked."""
        pdu = decode(frame)
        fields = masked(pdu.fields)
        tlvs = self._dialect.tlvs.decode(pdu.tlvs)
        facts: dict[str, Any] = {
            "command": pdu.command,
            "status": pdu.status,
            "sequence": pdu.sequence,
            "fields": fields,
            "tlvs": tlvs,
        }
        status = ": ".join(describe_status(pdu.status)) if pdu.status or pdu.command_id & RESPONSE else ""
        rows = [
            Row("command_length", len(frame)),
            Row("command_id", f"0x{pdu.command_id:08X}", pdu.command),
            Row("command_status", f"0x{pdu.status:08X}", status),
            Row("sequence_number", pdu.sequence),
            *(Row(name, value, self._meaning(name, value)) for name, value in fields.items()),
        ]
        for (tag, _), (name, value) in zip(pdu.tlvs, tlvs.items(), strict=True):
            rows.append(Row(name, value, f"TLV 0x{tag:04X} {self._meaning(name, value)}".strip()))
        if pdu.trailing:
            facts["trailing"] = pdu.trailing
            rows.append(Row("trailing", pdu.trailing, "octets that no field explains"))
        if "message_id" in fields:
            facts["message_id"] = fields["message_id"]
        if pdu.command_id in _CARRIERS:
            content = self._content(pdu, frame)
            facts |= content
            rows += _content_rows(content)
        return Explanation(facts, rows)

    def _content(self, pdu: Pdu, frame: bytes) -> dict[str, Any]:
        reader = self._dialect.reader
        read = reader.read if pdu.command_id in _DELIVERIES else reader.fragment
        item = read(read_fields(pdu.command_id, frame), frame)
        if isinstance(item, Report):
            known = asdict(item.receipt)
            names = ("message_id", "state", "final", "error", "done_at", "recipient", "extra")
            return {"receipt": {name: known[name] for name in names}}
        return _message(item)

    def _meaning(self, name: str, value: object) -> str:
        if name in _TIMES and isinstance(value, str) and value:
            time = read_time(value)
            if time is None:
                return "not an SMPP time"
            return f"{time} from submission" if isinstance(time, timedelta) else time.isoformat()
        if not isinstance(value, int):
            return ""
        if name.endswith(("_ton", "_npi")):
            return (_TONS if name.endswith("_ton") else _NPIS).get(value, "reserved")
        if name in _BITS:
            return ", ".join(meaning for mask, bits, meaning in _BITS[name] if value & mask == bits)
        if name in ("interface_version", "sc_interface_version"):
            return f"SMPP {value >> 4}.{value & 0x0F}"
        if name == "message_state":
            return state_of(value)[0].value
        return self._coding(value) if name == "data_coding" else ""

    def _coding(self, value: int) -> str:
        coding = read_data_coding(value, self._alphabet)
        words = [str(coding.encoding.value)]
        if value == 0:
            words.append("the account's alphabet")
        if coding.message_class is not None:
            words.append(f"class {coding.message_class}" if coding.message_class else "class 0 (flash)")
        if coding.waiting:
            words.append(coding.waiting)
        if coding.compressed:
            words.append("compressed")
        return ", ".join(words)


def _message(fragment: Fragment) -> dict[str, Any]:
    return {
        "sender": fragment.sender,
        "recipient": fragment.recipient,
        "udh": fragment.extra.get("udh"),
        "part": fragment.part._asdict() if fragment.part else None,
        "ports": fragment.ports._asdict() if fragment.ports else None,
        "text": encoding.decode(fragment.codes, fragment.encoding, *fragment.shifts),
        "data": fragment.data,
    }


def _content_rows(content: dict[str, Any]) -> Iterator[Row]:
    if receipt := content.get("receipt"):
        for name in ("message_id", "state", "final", "error", "done_at"):
            if receipt[name] is not None:
                yield Row(f"receipt {name}", receipt[name])
        return
    if isinstance(content["udh"], bytes):
        for identifier, data in Udh.split(content["udh"])[0].elements:
            yield Row(f"UDH element 0x{identifier:02X}", data, _ELEMENTS.get(identifier, ""))
    if part := content["part"]:
        yield Row("part", f"{part['number']} of {part['total']}", f"reference {part['reference']}")
    if ports := content["ports"]:
        yield Row("ports", f"to {ports['destination']} from {ports['source']}")
    if content["text"] is None:
        yield Row("data", content["data"], "not readable as text")
    else:
        yield Row("text", content["text"])
