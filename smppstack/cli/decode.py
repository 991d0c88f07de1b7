import sys
from typing import Annotated

import typer
from rich.console import Console
from rich.table import Column, Table
from rich.text import Text

from smppstack.cli.options import Json, pairs
from smppstack.cli.output import emit, note, printable
from smppstack.cli.pasted import frames
from smppstack.dialects.smpp.explain import Explainer, Explanation
from smppstack.model.settings import Settings
from smppstack.smpp import PduError


def decode(
    pdus: Annotated[
        list[str] | None, typer.Argument(metavar="[PDU]...", help="Hex; without any, stdin is read.")
    ] = None,
    as_json: Json = False,
    alphabet: Annotated[
        str, typer.Option(help="What data_coding 0 means: gsm, gsm-packed, latin1 or ascii.")
    ] = "gsm",
    tlv: Annotated[
        list[str] | None, typer.Option(metavar="NAME=TAG:TYPE", help="Name a vendor's TLV; may be repeated.")
    ] = None,
) -> None:
    """Explain SMPP PDUs, field by field."""
    explainer = Explainer(Settings.of({"alphabet": alphabet, "tlvs": pairs("--tlv", tlv)}))
    if not pdus and sys.stdin.isatty():
        note("Paste hex, one PDU a line; Ctrl-D ends.")
    failed = False
    for frame in frames("\n".join(pdus).splitlines() if pdus else sys.stdin):
        try:
            if isinstance(frame, PduError):
                raise frame
            explanation = explainer.explain(frame)
        except PduError as error:
            failed = True
            if as_json:
                emit({"error": str(error)})
            else:
                note(f"error: {error}")
            continue
        if as_json:
            emit(explanation.facts)
        else:
            Console().print(_table(explanation))
    raise typer.Exit(int(failed))


def _table(explanation: Explanation) -> Table:
    columns = (Column(name, overflow="fold") for name in ("field", "value", "meaning"))
    table = Table(*columns, title=Text(explanation.facts["command"]), title_justify="left")
    for row in explanation.rows:
        table.add_row(*(Text(printable(cell)) for cell in row))
    return table
