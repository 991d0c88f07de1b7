"""Lists of recipients, as people save them. docs/batch-input.md has the rules."""

from smppstack.batch.lists.reading import read_rows
from smppstack.batch.lists.row import InputError, Row

__all__ = ["InputError", "Row", "read_rows"]
