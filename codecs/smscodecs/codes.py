"""The base of the protocols' tables of numbers, such as statuses and operations."""

from enum import IntEnum
from typing import Self


class Code(IntEnum):
    """A number that can explain itself, in the one line of its `meaning`."""

    meaning: str

    def __new__(cls, value: int, meaning: str = "") -> Self:
        member = int.__new__(cls, value)
        member._value_ = value
        member.meaning = meaning
        return member

    @classmethod
    def find(cls, value: int) -> Self | None:
        """The member with this number, if there is one."""
        try:
            return cls(value)
        except ValueError:
            return None

    @classmethod
    def named(cls, value: int) -> Self | int:
        """The member with this number, or else the bare number."""
        member = cls.find(value)
        return value if member is None else member
