"""A spreadsheet's number as its format shows it: 0.15 may be 15%, and 46023 a date."""

import re
from datetime import datetime, timedelta
from decimal import ROUND_HALF_UP, Decimal
from functools import lru_cache
from typing import Final

from smppstack.batch.lists.cells import Special

# As in Excel.
MAX_FORMAT: Final = 255
AS_TEXT: Final = "store it as text, as it should read"
_TOKEN: Final = re.compile(
    r'"[^"]*"|\\.|[_*].|\[[^\]]*\]|general|am/pm|y+|m+|d+|h+|s+|.', re.IGNORECASE | re.DOTALL
)
_COLOUR: Final = re.compile(
    r"\[(?:black|blue|cyan|green|magenta|red|white|yellow|color ?\d+)\]", re.IGNORECASE
)
_LOCALE: Final = re.compile(r"\[\$([^\]-]*)(?:-([^\]]*))?\]")
_PLACES: Final = ("0", "#", "?")
_MONTHS: Final = "January February March April May June July August September October November December"
_DAYS: Final = "Monday Tuesday Wednesday Thursday Friday Saturday Sunday"
# Such a cell shows in the style of whichever computer opens it; ours is one that nobody misreads.
_SYSTEM: Final = {
    "f800": "yyyy-mm-dd",
    "x-sysdate": "yyyy-mm-dd",
    "f400": "hh:mm:ss",
    "x-systime": "hh:mm:ss",
}


class _Unsupported(Exception):
    """We cannot be sure of what a spreadsheet shows for this format."""


def shown(value: str, code: str = "General", is_1904: bool = False) -> str:
    """The cell that holds the number `value` in the format `code`."""
    if code == "General" and value.isdigit() and len(value) <= 15:
        return value
    number = Decimal(f"{float(value):.15g}")
    plain = f"{number:f}"
    if not number.is_finite() or abs(number) >= 10**15:
        return Special(str(number), None, f"has more than the 15 digits that a spreadsheet keeps; {AS_TEXT}")
    if len(code) > MAX_FORMAT:
        return Special(plain, plain, f"has a format of more than {MAX_FORMAT} characters; {AS_TEXT}")
    sections = _sections(code)
    index = 1 if number < 0 and len(sections) > 1 else 2 if number == 0 and len(sections) > 2 else 0
    tokens = sections[index]
    try:
        if any(token[0] in "ymdhsYMDHS" for token in tokens):
            return Special(_date(number, tokens, is_1904))
        text = _number(abs(number), tokens)
    except (_Unsupported, ArithmeticError):
        return Special(plain, plain, f"has the format {code!r}, which cannot be reproduced; {AS_TEXT}")
    return Special("-" * (number < 0 and index == 0) + text.strip(), plain)


@lru_cache(1024)
def _sections(code: str) -> list[list[str]]:
    sections: list[list[str]] = [[]]
    for token in _TOKEN.findall(code or "General"):
        if token == ";":
            sections.append([])
        elif (locale := _LOCALE.fullmatch(token)) and (system := _SYSTEM.get((locale[2] or "").lower())):
            return _sections(system)
        elif not _COLOUR.fullmatch(token):
            sections[-1].append(token)
    # A last section with @ is for text.
    return sections[:-1] if len(sections) > 1 and "@" in sections[-1] else sections


def _literal(token: str) -> str:
    if token[0] in '"\\':
        return token[1:-1] if token[0] == '"' else token[1:]
    if token[0] in "_*":
        return ""
    if locale := _LOCALE.fullmatch(token):
        return locale[1]
    # Conditions, elapsed time, exponents, eras.
    if token[0] == "[" or (token.isascii() and token.isalpha()):
        raise _Unsupported
    return token


def _number(number: Decimal, tokens: list[str]) -> str:
    if any(token.lower() in ("general", "@") for token in tokens):
        general = f"{Decimal(f'{number:.{max(10, number.adjusted() + 3)}g}').normalize():f}"
        return "".join(general if token.lower() in ("general", "@") else _literal(token) for token in tokens)
    places = [at for at, token in enumerate(tokens) if token in _PLACES]
    if not places:
        return "".join(map(_literal, tokens))
    point = tokens.index(".") if "." in tokens[: places[-1]] else places[-1] + 1
    before, after = [at for at in places if at < point], [at for at in places if at > point]
    if "/" in tokens or not before or tokens[places[-1] + 1 : places[-1] + 2] == [","]:
        raise _Unsupported
    number = (number * 100 ** tokens.count("%")).quantize(Decimal(10) ** -len(after), ROUND_HALF_UP)
    whole, _, fraction = f"{number:f}".partition(".")
    whole = whole.lstrip("0").zfill(sum(tokens[at] == "0" for at in before))
    fraction = fraction.rstrip("0").ljust(sum(tokens[at] == "0" for at in after), "0")
    pieces = ["" if token in _PLACES else _literal(token) for token in tokens]
    if "," in tokens[before[0] : before[-1]]:
        if any(token not in (*_PLACES, ",") for token in tokens[before[0] : before[-1]]):
            raise _Unsupported
        pieces[before[0] : before[-1]] = [""] * (before[-1] - before[0])
        pieces[before[0]] = re.sub(r"(?<=\d)(?=(?:\d{3})+$)", ",", whole)
    else:
        for at in reversed(before[1:]):
            pieces[at], whole = whole[-1:], whole[:-1]
        pieces[before[0]] = whole
    for at, digit in zip(after, fraction, strict=False):
        pieces[at] = digit
    if after and not fraction:
        pieces[point] = ""
    return "".join(pieces)


def _date(serial: Decimal, tokens: list[str], is_1904: bool) -> str:
    if serial < 0:
        raise _Unsupported
    # Excel counts a 29 February 1900.
    epoch = datetime(1904, 1, 1) if is_1904 else datetime(1899, 12, 31 if serial < 60 else 30)
    moment = epoch + timedelta(seconds=round(serial * 86400))
    small = [token.lower() for token in tokens]
    fields = [at for at, token in enumerate(small) if token[0] in "ymdhs"]
    hour = (moment.hour % 12 or 12) if "am/pm" in small else moment.hour
    languages = [locale[2] for token in small if (locale := _LOCALE.fullmatch(token)) and locale[2]]
    is_english = all(language.endswith("09") or language.startswith("en") for language in languages)
    pieces = []
    for at, token in enumerate(small):
        kind, size = token[0], len(token)
        if token == "am/pm":
            pieces.append("AM" if moment.hour < 12 else "PM")
        elif token in _PLACES:
            raise _Unsupported
        elif at not in fields:
            pieces.append(_literal(tokens[at]))
        elif kind == "y":
            pieces.append(str(moment.year)[0 if size > 2 else 2 :])
        elif size > 2:
            if not is_english or size > 4:
                raise _Unsupported
            name = _MONTHS.split()[moment.month - 1] if kind == "m" else _DAYS.split()[moment.weekday()]
            pieces.append(name[:3] if size == 3 else name)
        else:
            kinds, place = "".join(small[one][0] for one in fields), fields.index(at)
            is_minute = kinds[:place].endswith("h") or kinds[place + 1 :].startswith("s")
            values = {"m": moment.minute if is_minute else moment.month, "d": moment.day, "h": hour}
            pieces.append(str(values.get(kind, moment.second)).zfill(size))
    return "".join(pieces)
