"""For the tests of what each event loop does its own way."""

import sys

import pytest

_LOOPS = {"asyncio": "asyncio", "trio": "trio", "uvloop": ("asyncio", {"use_uvloop": True})}
if sys.platform == "win32":
    del _LOOPS["uvloop"]

on_every_loop = pytest.mark.parametrize("anyio_backend", _LOOPS.values(), ids=list(_LOOPS))
