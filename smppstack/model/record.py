"""What a dataclass would give, for the classes that are made once a message and so are compiled.

These are functions, since a compiled class with a base in another module is three times as slow to make.
"""

from dataclasses import Field, make_dataclass
from typing import Any


def fields_named(names: tuple[str, ...]) -> dict[str, Field[Any]]:
    """As `__dataclass_fields__`, this lets `dataclasses.replace`, `asdict` and `fields` work."""
    shape: Any = make_dataclass("Shape", names)
    return dict(shape.__dataclass_fields__)


def shown(record: Any) -> str:
    names = (name for name in record.__dataclass_fields__ if name != "raw")
    return f"{type(record).__name__}({', '.join(f'{name}={getattr(record, name)!r}' for name in names)})"


def reduced(record: Any) -> tuple[Any, ...]:
    return _rebuild, (type(record), values_of(record))


def is_equal(record: object, other: object) -> Any:
    return values_of(record) == values_of(other) if type(other) is type(record) else NotImplemented


def values_of(record: Any) -> dict[str, Any]:
    return {name: getattr(record, name) for name in record.__dataclass_fields__}


def _rebuild(kind: type, values: dict[str, Any]) -> object:
    return kind(**values)
