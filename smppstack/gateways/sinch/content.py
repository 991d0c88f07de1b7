"""A message's text or data, in the character set that can carry it (sections 3.1.3 and 3.1.4)."""

import re
from base64 import b64encode
from typing import Final, NamedTuple

from smppstack.dialects.checks import blame, content_of, ports_of
from smppstack.errors import InvalidMessage
from smppstack.gateways.sinch import scs
from smppstack.model.message import Message
from smscodecs import Encoding, Splitter, Udh
from smscodecs.encoding import encode, encoding_named

MAX_BINARY: Final = 1024
CHARSETS: Final = {name.lower(): name for name in ("SCS", "UTF8", "8859-7", "BIG5", "GB2312", "UCS2", "8b")}
_CODECS: Final = {"8859-7": "iso8859-7", "BIG5": "big5", "GB2312": "gb2312"}
_ON_THE_PHONE: Final = {"SCS": "gsm", "8859-7": "gsm", "BIG5": "ucs2", "GB2312": "ucs2", "UCS2": "ucs2"}
# The phone shows each of these as one code of the GSM alphabet (appendix B).
_GREEK: Final = dict.fromkeys(map(ord, "ΑΒΓΔΕΖΗΘΙΚΛΜΝΞΟΠΡΣΤΥΦΧΨΩ"), "Δ")
_PLAIN: Final = re.compile(r"[ -Z_a-z]+")
# No escape keeps a marker from becoming a line break, nor the edges of a value from being trimmed.
_WOULD_CHANGE: Final = re.compile(r"<LF>|<CR>|\A[^\S\r\n\f]|[^\S\r\n\f]\Z", re.IGNORECASE)
_CONTROL: Final = re.compile(r"[\x00-\x09\x0b\x0c\x0e-\x1f\x7f]")


class Content(NamedTuple):
    """What a text or data adds to an order."""

    message: dict[str, bytes]
    """The section [MESSAGE]."""
    setup: dict[str, str]
    parts: int


def content_for(message: Message, charset: str | None, udh: Udh | None, splitter: Splitter) -> Content:
    content = content_of(message.text)
    if not content:
        raise InvalidMessage("text: Sinch takes no empty message")
    with blame("encoding"):
        wanted = None if message.encoding is None else encoding_named(message.encoding)
    if wanted not in (None, Encoding.GSM, Encoding.UCS2, Encoding.BINARY):
        raise InvalidMessage("encoding: Sinch takes gsm, ucs2 and binary; for its other sets, give extra dcs")
    charset = charset or _choose(content, wanted)
    is_binary = charset in ("8b", "UCS2")
    if isinstance(content, bytes) != (charset == "8b") and charset != "UCS2":
        raise InvalidMessage(f"extra: dcs {charset} does not fit a text of {type(content).__name__}")
    header = Udh((udh.elements if udh else ()) + ports_of(message.ports))
    if header.elements and not is_binary:
        raise InvalidMessage(f"{'udh' if udh else 'ports'}: Sinch takes it only with bytes, or with ucs2")
    with blame("text"):
        octets = b"" if is_binary or isinstance(content, bytes) else _text(content, charset)
        shown = content.translate(_GREEK) if charset == "8859-7" and isinstance(content, str) else content
        split = splitter.split(shown, _ON_THE_PHONE.get(charset), header.elements)
        elements = bytes(header)[1:]
    if wanted not in (None, split.encoding):
        raise InvalidMessage(f"encoding: this would reach the phone as {split.encoding}, not as {wanted}")
    parts = len(split.chunks)
    setup = {} if charset in ("SCS", "8b") else {"DCS": charset}
    if not is_binary:
        return Content({"Text": octets}, setup, parts)
    data = b"".join(split.chunks)
    if len(data) > MAX_BINARY:
        raise InvalidMessage(f"text: it has {len(data)} octets as {charset}; Sinch takes {MAX_BINARY}")
    if header.concatenation and parts > 1:
        raise InvalidMessage("text: with a udh that numbers it as a part, it must fit into one; shorten it")
    # Section 3.1.4.2: the header goes without its length octet.
    if udh:
        setup |= {"UDH": elements.hex().upper(), "UDHL": str(len(elements))}
    elif header.ports:
        destination, source = header.ports
        setup |= {"OriginatorPort": f"{source:04X}", "DestinationPort": f"{destination:04X}"}
    return Content({"Binary": data.hex().upper().encode(), "Length": b"%d" % len(data)}, setup, parts)


def _choose(content: str | bytes, wanted: Encoding | None) -> str:
    if wanted is Encoding.UCS2:
        return "UCS2"
    if isinstance(content, bytes):
        return "8b"
    if _PLAIN.fullmatch(content) and not _WOULD_CHANGE.search(content):
        return "SCS"
    # Section 3.1.3.2 promises UTF8 only for what UCS-2 has, and 3.3.22 sends emoji as UCS2.
    return "UCS2" if max(content) > "\uffff" else "UTF8"


def _text(text: str, charset: str) -> bytes:
    cure = "leave dcs out, and a set that carries it is chosen"
    for character in dict.fromkeys(text):
        if not _has(charset, character):
            raise ValueError(f"{charset} has no {character!r} (U+{ord(character):04X}); {cure}")
    if charset == "UTF8":
        return b64encode(text.encode())
    if _WOULD_CHANGE.search(text):
        raise ValueError(f"{charset} cannot carry a literal <LF> or <CR>, or a space at either end; {cure}")
    if charset == "SCS":
        # The second octet of its [ is a <.
        if re.search(r"\[(LF|CR)>", text, re.IGNORECASE):
            raise ValueError(f"SCS cannot carry [LF> or [CR>; {cure}")
        return scs.write(text) or b""
    return text.replace("\n", "<LF>").replace("\r", "<CR>").encode(_CODECS[charset])


def _has(charset: str, character: str) -> bool:
    if charset == "UTF8":
        return character <= "\uffff"
    if charset == "SCS":
        return scs.write(character) is not None
    # Only the set's edition of 2003 has a €, at the octet that is ¤ in appendix A.
    if charset == "8859-7" and (
        character == "€" or encode(character.translate(_GREEK), Encoding.GSM) is None
    ):
        return False
    codec = _CODECS[charset]
    return not _CONTROL.match(character) and character.encode(codec, "ignore").decode(codec) == character
