"""What a gateway delivers, in the form that the engine's inbox takes."""

from typing import Any

from smppstack.dialects.base import Fragment, ParsedReceipt
from smppstack.model.receipt import Receipt
from smppstack.smpp.kernels import plain_key
from smscodecs import Address, Concatenation, Encoding, Ports

Item = ParsedReceipt | Fragment


def report(receipt: Receipt, *, other_id: str | None = None) -> ParsedReceipt:
    """Where the parts share an id, set `receipt.part` to say which is meant. `other_id` is tried second."""
    return ParsedReceipt(receipt, (receipt.recipient or "", ""), False, other_id)


def key_with_number(message_id: str, recipient: str) -> str:
    """A `_key_of` for an id that many recipients share. Receipts must name their recipient."""
    key = plain_key(message_id, "")
    return f"{key}/{recipient.lstrip('+0')}" if recipient else key


def address(written: str) -> Address:
    """A number that is written with + remembers that it is international."""
    return Address(written[1:], 1, 1) if written.startswith("+") else Address(written)


def fragment(
    sender: str,
    recipient: str,
    content: str | bytes,
    *,
    part: Concatenation | None = None,
    ports: Ports | None = None,
    extra: dict[str, Any] | None = None,
    raw: bytes = b"",
    id: str | None = None,
) -> Fragment:
    """An inbound message, or a part of one. A text's `data` is its UTF-8. `id` is the vendor's for it."""
    if isinstance(content, str):
        data, codes, encoding = (
            content.encode(errors="replace"),
            content.encode("utf-16-be", "surrogatepass"),
            Encoding.UCS2,
        )
    else:
        data, codes, encoding = content, content, Encoding.BINARY
    if part is not None and not 0 < part.number <= part.total <= 255:
        part = None
    return Fragment(
        address(sender), address(recipient), data, codes, encoding, (0, 0), part, ports, extra or {}, raw, id
    )
