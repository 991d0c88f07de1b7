"""XML from the network, read without entities or DTDs; and users' text, written so that it stays text."""

import re
from typing import Final
from xml.etree.ElementTree import Element, ParseError
from xml.sax.saxutils import escape

from defusedxml import ElementTree

# A declaration that only names an outside DTD, as some vendors send, is dropped unread.
_BARE_DOCTYPE: Final = re.compile(rb"\A([^<]*(?:<\?xml[^>]*>)?\s*)<!DOCTYPE[^\[>]*>")
_FORBIDDEN: Final = re.compile("[^\t\n\r -\ud7ff\ue000-\ufffd\U00010000-\U0010ffff]")
# A parser would turn these into other white space.
_ESCAPES: Final = {'"': "&quot;", "\r": "&#13;", "\n": "&#10;", "\t": "&#9;"}


def parse(data: bytes | str) -> Element:
    """The root, with namespaces taken off the tags. Raises `ValueError`."""
    if isinstance(data, str):
        # Its declaration may name a charset that it is no longer in.
        data = re.sub(r"\A\s*<\?xml[^>]*>", "", data).encode(errors="replace")
    try:
        root: Element = ElementTree.fromstring(_BARE_DOCTYPE.sub(rb"\1", data.lstrip()), forbid_dtd=True)
    except (ParseError, LookupError, ValueError) as error:
        raise ValueError(f"it is not XML that we read: {error}") from None
    for element in root.iter():
        element.tag = element.tag.rpartition("}")[2]
    return root


def text(value: str) -> str:
    """`value` for an element or a quoted attribute. Raises `ValueError` for what XML cannot carry."""
    if odd := _FORBIDDEN.search(value):
        raise ValueError(f"XML cannot carry U+{ord(odd[0]):04X} (character {odd.start() + 1}); take it out")
    return escape(value, _ESCAPES)
