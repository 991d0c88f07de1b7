"""What a dataclass would give, for the classes that are made once a message and so are compiled."""

from dataclasses import Field, make_dataclass
from typing import Any


def fields_named(names: tuple[str, ...]) -> dict[str, Field[Any]]:
    """As `__dataclass_fields__`, this lets `dataclasses.replace`, `asdict` and `fields` work."""
    shape: Any = make_dataclass("Shape", names)
    return dict(shape.__dataclass_fields__)


class Record:
    __slots__ = ()
    __dataclass_fields__ = fields_named(())

    def __repr__(self) -> str:
        shown = (name for name in self.__dataclass_fields__ if name != "raw" and not name.startswith("_"))
        return f"{type(self).__name__}({', '.join(f'{name}={getattr(self, name)!r}' for name in shown)})"

    def __reduce__(self) -> tuple[Any, ...]:
        return _rebuild, (type(self), self._values())

    def _values(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in self.__dataclass_fields__}


class Value(Record):
    """A record that is equal to any other with the same fields."""

    __slots__ = ()

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Value) or type(other) is not type(self):
            return NotImplemented
        return self._values() == other._values()


def _rebuild(kind: type[Record], values: dict[str, Any]) -> Record:
    return kind(**values)
