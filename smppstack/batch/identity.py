"""How a job knows a row of its list again. This belongs to the stored format.

A change to a key or a digest would make every sent row of an older store look new.
"""

import json
from hashlib import blake2b
from typing import NamedTuple

from smppstack.batch.lists import Row


class Identity(NamedTuple):
    """Rows with one key are the same row; if their digests differ, it has been changed."""

    key: str
    """Of its number and ref. Without a ref, the digest."""
    digest: str
    """Of what it sends."""


def identify(row: Row) -> Identity:
    number = row.to.lstrip("+0")
    digest = _digest((number, row.text, row.sender, sorted(row.extra.items()) if row.extra else None))
    return Identity(_digest((number, row.ref)) if row.ref else digest, digest)


def _digest(values: tuple[object, ...]) -> str:
    return blake2b(json.dumps(values).encode(), digest_size=12).hexdigest()
