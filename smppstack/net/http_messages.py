"""HTTP requests and responses as plain values, for the pure functions that build and read them."""

from base64 import b64decode, b64encode
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from encodings import __path__ as _codec_folders
from encodings import aliases, normalize_encoding
from functools import cache
from pkgutil import iter_modules
from typing import Final
from urllib.parse import parse_qsl, urlencode

from smppstack.net.endpoint import Endpoint

FORM: Final = "application/x-www-form-urlencoded"
_MAX_FIELDS: Final = 1000
# Python's own transforms. They would change a text, and some take quadratic time.
_NO_CHARSETS: Final = frozenset({"idna", "punycode", "raw_unicode_escape", "unicode_escape"})


@dataclass(slots=True, repr=False)
class HttpRequest:
    """It has no repr, since any part of it may hold a password. Header names are in lower case."""

    method: str
    path: str
    query: str = ""
    headers: dict[str, str] = field(default_factory=dict)
    body: bytes = b""
    written_to: Endpoint | None = None
    """The primary or the fallback, once it has gone to one."""

    def fields(self, charset: str = "utf-8") -> dict[str, str]:
        """Those of the query and of a form in the body. Raises `ValueError` if there are absurdly many."""
        is_form = self.headers.get("content-type", FORM).lower().startswith(FORM)
        texts = (self.query, self.body.decode(charset, "replace") if is_form else "")
        return {
            name: value
            for text in texts
            for name, value in parse_qsl(text, True, encoding=charset, max_num_fields=_MAX_FIELDS)
        }

    def basic_login(self) -> tuple[str, str] | None:
        kind, _, token = self.headers.get("authorization", "").partition(" ")
        with suppress(ValueError):
            user, colon, password = b64decode(token.strip(), validate=True).decode().partition(":")
            if kind.lower() == "basic" and colon:
                return user, password
        return None


@dataclass(slots=True)
class HttpResponse:
    """An answer, read whole. Header names are in lower case."""

    status: int = 200
    body: bytes = b""
    headers: dict[str, str] = field(default_factory=dict)
    reason: str = ""
    """The words of the status line, where some vendors put their error."""


def form(
    fields: Mapping[str, str | bytes] | Iterable[tuple[str, str | bytes]], charset: str = "utf-8"
) -> str:
    """A query, or the body of a form. Raises `UnicodeEncodeError` for what `charset` lacks."""
    return urlencode(
        list(fields.items() if isinstance(fields, Mapping) else fields), encoding=charset, errors="strict"
    )


def codec_named(charset: str) -> str:
    """Python's name for a charset that the other side named. Raises `LookupError`."""
    name = normalize_encoding(charset[:50].lower())
    name = aliases.aliases.get(name) or aliases.aliases.get(name.replace(".", "_"), name)
    # Python remembers for ever each name that it was asked for, so it is asked only for its own.
    if name not in _charsets():
        raise LookupError("the character set is not known")
    return name


@cache
def _charsets() -> frozenset[str]:
    modules = (module.name for module in iter_modules(_codec_folders))
    return frozenset((*modules, *aliases.aliases.values())) - _NO_CHARSETS


def basic(user: str, password: str) -> dict[str, str]:
    return {"authorization": "Basic " + b64encode(f"{user}:{password}".encode(errors="replace")).decode()}


def plain_text(text: str, status: int = 200) -> HttpResponse:
    return HttpResponse(status, text.encode(), {"content-type": "text/plain; charset=utf-8"})
