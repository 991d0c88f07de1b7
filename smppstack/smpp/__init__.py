"""SMPP 3.4 on the wire, without I/O: PDUs, TLVs, status codes, framing and receipt text."""

from smppstack.smpp.commands import Command
from smppstack.smpp.errors import PduError
from smppstack.smpp.framing import Framer
from smppstack.smpp.pdu import Pdu, decode, encode
from smppstack.smpp.receipt_text import parse_receipt
from smppstack.smpp.status import Status
from smppstack.smpp.tlv import Tlv, TlvTable

__all__ = [
    "Command",
    "Framer",
    "Pdu",
    "PduError",
    "Status",
    "Tlv",
    "TlvTable",
    "decode",
    "encode",
    "parse_receipt",
]
