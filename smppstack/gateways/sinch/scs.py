"""The SAP character set: the GSM alphabet at its Latin-1 places, with Greek in the gaps (appendix A)."""

import re
from typing import Final

from smscodecs.encoding import Encoding, encode

# As Latin-1 shows the octets. The first spelling of a character is the one that Sinch writes.
_SPELLINGS: Final = {
    **dict(zip("áâêëíîïóúû", "ΔΘΛΞΠΦΨΓΩΣ", strict=True)),
    **{f"\xff{code}": character for code, character in zip("()/<=>e¡êù", "{}\\[~]€|^\f", strict=True)},
    "<LF>": "\n",
    "<CR>": "\r",
    "\x80": "€",
}
_WRITTEN: Final = {ord(character): spelling for spelling, character in reversed(_SPELLINGS.items())}
_SPELLING: Final = re.compile("|".join([*map(re.escape, _SPELLINGS), "\xff"]))


def write(text: str) -> bytes | None:
    """None if the set lacks a character."""
    return None if encode(text, Encoding.GSM) is None else text.translate(_WRITTEN).encode("latin-1")


def read(octets: str) -> str:
    """`octets` as Latin-1 shows them. An escape that leads nowhere stands for a space."""
    return _SPELLING.sub(lambda found: _SPELLINGS.get(found[0], " "), octets)
