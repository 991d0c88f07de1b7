"""Lists of recipients, as people save them. docs/batch-input.md has the rules."""

from smppstack.batch.input.reading import read_rows
from smppstack.batch.input.row import InputError, Row

__all__ = ["InputError", "Row", "read_rows"]
