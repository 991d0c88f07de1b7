"""What the readers of workbooks share: a sheet, and XML streamed from a zip file within limits."""

import zlib
from collections.abc import Callable, Iterator
from typing import Final, NamedTuple
from xml.parsers import expat
from zipfile import BadZipFile, ZipFile

from smppstack.batch.input.cells import Records
from smppstack.batch.input.row import InputError

MAX_COLUMNS: Final = 16_384
MAX_ROWS: Final = 1 << 24
MAX_PART: Final = 4 << 30
MAX_RATIO: Final = 200
ANY_RATIO_UP_TO: Final = 16 << 20
_MAX_TAG: Final = 1 << 20
HIDDEN_ROW: Final = "the row is hidden or filtered out; show it if it is to be sent, or else delete it"
DAMAGED: Final = "the workbook is damaged; open it and save it again, as xlsx or CSV"


class Sheet(NamedTuple):
    name: str
    is_hidden: bool
    records: Callable[[], Records]


def check_expansion(archive: ZipFile) -> None:
    """zipfile never gives more of a part than its declared size, so that is all there is to check."""
    for part in archive.infolist():
        if part.file_size > min(MAX_PART, max(ANY_RATIO_UP_TO, MAX_RATIO * part.compress_size)):
            raise InputError(
                f"the workbook expands to {part.file_size:,} bytes, over the limit of {MAX_RATIO} times"
                f" its size or {MAX_PART >> 30} GiB; save the list as CSV"
            )


def parse(
    archive: ZipFile,
    part: str,
    start: Callable[[str, dict[str, str]], None],
    end: Callable[[str], None] | None = None,
    text: Callable[[str], None] | None = None,
) -> Iterator[None]:
    """Calls the handlers for a part's XML, and pauses after each block. Names keep their prefixes."""
    parser = expat.ParserCreate()
    parser.buffer_text = True
    parser.StartElementHandler, parser.EndElementHandler, parser.CharacterDataHandler = start, end, text
    parser.StartDoctypeDeclHandler = _refuse_entities
    try:
        with archive.open(part) as stream:
            while block := stream.read(1 << 16):
                parser.Parse(block)
                if stream.tell() - parser.CurrentByteIndex > _MAX_TAG:
                    raise InputError(DAMAGED)
                yield
            parser.Parse(b"", True)
            yield
    except (
        expat.ExpatError,
        BadZipFile,
        zlib.error,
        EOFError,
        LookupError,
        ValueError,
        RuntimeError,
    ) as error:
        raise InputError(DAMAGED) from error


def _refuse_entities(*_: object) -> None:
    raise InputError(DAMAGED)
