"""Lists of recipients for the tests of batch input."""

import io

import openpyxl

from smppstack.batch.input import read_rows

ANN, BEN = "+447700900123", "+447700900456"


def rows(data, **options):
    return list(read_rows(io.BytesIO(data.encode() if isinstance(data, str) else data), **options))


def sent(data, **options):
    """The recipient and the text of each row, or its number and its error."""
    return [(row.number, row.error) if row.error else (row.to, row.text) for row in rows(data, **options)]


def workbook(**sheets):
    """A cell may be (value, format)."""
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, table in sheets.items():
        sheet = book.create_sheet(name)
        for number, cells in enumerate(table, 1):
            for column, cell in enumerate(cells, 1):
                value, code = cell if isinstance(cell, tuple) else (cell, "General")
                sheet.cell(number, column, value).number_format = code
    return book


def saved(book):
    file = io.BytesIO()
    book.save(file)
    return file.getvalue()
