"""Splitting for a vendor that converts our ASCII or Latin-1 to GSM where it can, and measures only then."""

import re
from typing import Final

from smscodecs import CodecError, Encoding, Split
from smscodecs.encoding import encode
from smscodecs.splitting import Splitter

_PART_OCTETS: Final = 140
_UCS2_CHARACTERS: Final = 70
# The header that numbers a part, in its wider form.
_HEADER_OCTETS: Final = 7
# 0x80 to 0x9F are left out: a gateway may read them as Windows-1252.
_LATIN1: Final = re.compile("[\x00-\x7f\xa0-\xff]*")


def split_transcoded(
    splitter: Splitter, text: str, encoding: Encoding | None, takes_latin1: bool, is_wide: bool
) -> Split:
    """As `splitter.split`, but one part wherever the vendor takes one, and no part that it would cut."""
    first = encoding or splitter.alphabet
    data = encode(text, first)
    if data is None:
        # What fits one part as UCS-2 stays so, since that leaves the vendor nothing to convert.
        may_shrink = encoding is None and takes_latin1 and len(text) > _UCS2_CHARACTERS
        if may_shrink and _LATIN1.fullmatch(text) and _fits(text, 0):
            return Split(Encoding.LATIN1, [text.encode("latin-1")], ())
    elif first in (Encoding.ASCII, Encoding.LATIN1):
        if _fits(text, 0):
            return Split(first, [data], ())
        split = splitter.split(text, encoding)
        header = _HEADER_OCTETS if is_wide else _HEADER_OCTETS - 1
        if all(_fits(chunk.decode("latin-1"), header) for chunk in split.chunks):
            return split
        if encoding is not None:
            raise CodecError(
                f"as {encoding} a part of it is over the vendor's limit, and may be cut; leave `encoding` out"
            )
        encoding = Encoding.UCS2
    return splitter.split(text, encoding)


def _fits(text: str, header: int) -> bool:
    codes, octets = encode(text, Encoding.GSM), _PART_OCTETS - header
    return len(text) <= octets if codes is None else len(codes) <= octets * 8 // 7
