"""XML from the network, read without entities or DTDs; and users' text, written so that it stays text."""

import re
from typing import Final
from xml.etree.ElementTree import Element, TreeBuilder
from xml.sax import ContentHandler, SAXException
from xml.sax.saxutils import escape
from xml.sax.xmlreader import AttributesImpl

from defusedxml.expatreader import create_parser

MAX_ELEMENTS: Final = 500_000
# A declaration that only names an outside DTD, as some vendors send, is dropped unread.
_BARE_DOCTYPE: Final = re.compile(rb"\A([^<]*+(?:<\?xml[^>]*+>\s*+)?)<!DOCTYPE[^\[>]*+>")
_FORBIDDEN: Final = re.compile("[^\t\n\r -\ud7ff\ue000-\ufffd\U00010000-\U0010ffff]")
# A parser would turn these into other white space.
_ESCAPES: Final = {'"': "&quot;", "\r": "&#13;", "\n": "&#10;", "\t": "&#9;"}


class _Tree(ContentHandler):
    """Prefixes are dropped unresolved: expat would copy a namespace, however long, into every name."""

    def __init__(self) -> None:
        super().__init__()
        self.builder = TreeBuilder()
        self._room = MAX_ELEMENTS

    def startElement(self, name: str, attrs: AttributesImpl) -> None:
        self._room -= 1
        if self._room < 0:
            raise ValueError(f"it has more than {MAX_ELEMENTS:,} elements")
        self.builder.start(name.rpartition(":")[2], dict(attrs.items()))

    def endElement(self, name: str) -> None:
        self.builder.end(name.rpartition(":")[2])

    def characters(self, content: str) -> None:
        self.builder.data(content)


def parse(data: bytes | str) -> Element:
    """The root, with namespaces taken off the tags. Raises `ValueError`."""
    if isinstance(data, str):
        # Its declaration may name a charset that it is no longer in.
        data = re.sub(r"\A\s*<\?xml[^>]*>", "", data).encode(errors="replace")
    tree, parser = _Tree(), create_parser(forbid_dtd=True)
    parser.setContentHandler(tree)
    try:
        parser.feed(_BARE_DOCTYPE.sub(rb"\1", data.lstrip()))
        parser.close()
    except (SAXException, LookupError, ValueError) as error:
        raise ValueError(f"it is not XML that we read: {error}") from None
    return tree.builder.close()


def text(value: str) -> str:
    """`value` for an element or a quoted attribute. Raises `ValueError` for what XML cannot carry."""
    if odd := _FORBIDDEN.search(value):
        raise ValueError(f"XML cannot carry U+{ord(odd[0]):04X} (character {odd.start() + 1}); take it out")
    return escape(value, _ESCAPES)
