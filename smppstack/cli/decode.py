import sys
from collections.abc import Iterator
from random import Random
from typing import Annotated, Any

import typer
from rich.console import Console
from rich.table import Column, Table
from rich.text import Text

from smppstack import ConfigError
from smppstack.cli.common import Json, emit, fail, note, pairs, plain
from smppstack.cli.hex_input import read_pdus
from smppstack.dialects.smpp import SmppDialect
from smppstack.dialects.smpp.explain import explain, rows
from smppstack.model.settings import Settings
from smppstack.smpp import PduError


def decode(
    pdus: Annotated[
        list[str] | None, typer.Argument(metavar="[PDU]...", help="Hex; by default from stdin.")
    ] = None,
    alphabet: Annotated[str, typer.Option(help="What data_coding 0 means.")] = "gsm",
    tlv: Annotated[
        list[str] | None, typer.Option(metavar="NAME=TAG:TYPE", help="Name a vendor's TLV.")
    ] = None,
    as_json: Json = False,
) -> None:
    """Explain SMPP PDUs field by field."""
    try:
        dialect = SmppDialect(Settings.of({"alphabet": alphabet, "tlvs": pairs("--tlv", tlv)}), Random())
    except ConfigError as error:
        fail(str(error), 2)
    failed = False
    for frame in read_pdus(pdus or _stdin()):
        try:
            if isinstance(frame, PduError):
                raise frame
            (emit if as_json else _show)(explain(frame, dialect))
        except PduError as error:
            failed = True
            if as_json:
                emit({"error": str(error)})
            else:
                note(f"error: {error}")
    raise typer.Exit(int(failed))


def _stdin() -> Iterator[str]:
    for line in sys.stdin.buffer:
        # Windows shells pipe UTF-16, whose hex digits are ASCII between NULs.
        yield (
            line.removeprefix(b"\xff\xfe")
            .removeprefix(b"\xfe\xff")
            .replace(b"\0", b"")
            .decode(errors="replace")
        )


def _show(told: dict[str, Any]) -> None:
    table = Table(
        Column("field", no_wrap=True), Column("value", overflow="fold"), Column("meaning", overflow="fold")
    )
    for row in rows(told):
        table.add_row(*(Text("" if cell is None else plain(cell)) for cell in row))
    Console().print(table)
