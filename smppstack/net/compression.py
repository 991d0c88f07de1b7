"""Reading a body that a server, or a proxy before it, has compressed though we asked it not to."""

import zlib
from typing import Final, NamedTuple

_CODINGS: Final = ("gzip", "x-gzip", "deflate")
_GZIP_MAGIC: Final = b"\x1f\x8b"
# Each layer, and each member of a gzip file, costs a pass over the body.
_MAX_LAYERS: Final = 3
_MAX_MEMBERS: Final = 1000


class Inflated(NamedTuple):
    """A body, and whether each compressed layer of it came to its end."""

    data: bytes
    is_whole: bool


def decompress(body: bytes, content_encoding: str, limit: int) -> Inflated:
    """Gives at most one octet more than `limit`. A body that is not what its label says stays as it is."""
    layers = sum(name.strip().lower() in _CODINGS for name in content_encoding.split(","))
    is_whole = True
    for _ in range(min(layers, _MAX_LAYERS) if body else 0):
        body, has_ended = _gunzip(body, limit) if body.startswith(_GZIP_MAGIC) else _inflate(body, limit)
        is_whole &= has_ended
    return Inflated(body, is_whole)


def _gunzip(body: bytes, limit: int) -> Inflated:
    data = bytearray()
    for _ in range(_MAX_MEMBERS):
        member = zlib.decompressobj(zlib.MAX_WBITS | 16)
        try:
            data += member.decompress(body, limit + 1 - len(data))
        except zlib.error:
            break
        body = member.unused_data
        if not member.eof or len(data) > limit:
            break
        if not body.startswith(_GZIP_MAGIC):
            return Inflated(bytes(data), True)
    return Inflated(bytes(data), False)


def _inflate(body: bytes, limit: int) -> Inflated:
    """RFC 9110, 8.4.1.2: `deflate` has zlib's wrapper, which some servers leave out."""
    for bits in (zlib.MAX_WBITS, -zlib.MAX_WBITS):
        stream = zlib.decompressobj(bits)
        try:
            data = stream.decompress(body, limit + 1)
        except zlib.error:
            continue
        # Without the wrapper, plain text can pass for the beginning of a stream.
        if stream.eof or not body.isascii():
            return Inflated(data, stream.eof)
    return Inflated(body, True)
