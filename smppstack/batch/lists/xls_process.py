"""The process in which `xls` has calamine read the workbook on stdin: `xls_process.py MEMORY PATH...`.

For each sheet it writes a pickle of its name, whether it is hidden and a size, then one of its rows, of that
size. A pickle of None ends them. It imports nothing of ours, so that it starts quickly.
"""

import pickle
import sys
from contextlib import suppress
from io import BytesIO


def _cap(memory: int) -> None:
    if sys.platform != "win32":
        import resource

        for kind, most in ((resource.RLIMIT_CORE, 0), (resource.RLIMIT_AS, memory)):
            # A lower cap may be in force already.
            with suppress(ValueError, OSError):
                resource.setrlimit(kind, (most, most))


def _convert() -> None:
    from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    book = CalamineWorkbook.from_filelike(BytesIO(sys.stdin.buffer.read()))
    output = sys.stdout.buffer
    for sheet in book.sheets_metadata:
        if sheet.typ == SheetTypeEnum.WorkSheet:
            rows = book.get_sheet_by_name(sheet.name).to_python(skip_empty_area=False)
            # One far cell makes every row as wide.
            for row in rows:
                while row and row[-1] == "":
                    row.pop()
            data = pickle.dumps(rows)
            pickle.dump((sheet.name, sheet.visible != SheetVisibleEnum.Visible, len(data)), output)
            output.write(data)
    pickle.dump(None, output)


if __name__ == "__main__":
    _cap(int(sys.argv[1]))
    sys.path[:] = sys.argv[2:]
    _convert()
