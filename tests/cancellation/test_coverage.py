"""A new public async call, `async with` or kind of URL needs a scenario."""

import inspect
from collections.abc import AsyncIterable
from contextlib import AbstractAsyncContextManager
from importlib import import_module
from pathlib import Path
from typing import get_origin

import pytest

from smppstack.connect import _SCHEMES
from smppstack.gateways.registry import GATEWAYS
from tests.cancellation.test_client import SCHEMES
from tests.support.public_names import exported, members

_IMPLICIT = ("__call__", "__aenter__", "__anext__", "__await__")


def is_async(function):
    """Also a plain function that gives something to be entered or iterated over."""
    function = inspect.unwrap(function)
    gives = getattr(function, "__annotations__", {}).get("return")
    gives = get_origin(gives) or gives
    return (
        inspect.iscoroutinefunction(function)
        or inspect.isasyncgenfunction(function)
        or (inspect.isclass(gives) and issubclass(gives, AsyncIterable | AbstractAsyncContextManager))
    )


def async_names():
    for name, value in exported():
        if inspect.isroutine(value) and is_async(value):
            yield name
        elif inspect.isclass(value):
            found = members(value) | {one: getattr(value, one, None) for one in _IMPLICIT}
            yield from (f"{name}.{key}" for key, one in found.items() if callable(one) and is_async(one))


# A compiled method does not show that it is async.
@pytest.mark.pure_only
def test_each_async_name_has_a_scenario():
    modules = [
        import_module(f"tests.cancellation.{one.stem}") for one in Path(__file__).parent.glob("test_*.py")
    ]
    tests = [test for module in modules for test in vars(module).values() if inspect.isfunction(test)]
    assert {name for test in tests for name in getattr(test, "covers", ())} == set(async_names())


def test_each_scheme_is_connected_to():
    assert {*_SCHEMES, *GATEWAYS} <= set(SCHEMES)
