"""The `smppstack` command."""

import io
import logging
import sys
from typing import Annotated

import typer

from smppstack import ConfigError, SmppstackError, __version__
from smppstack.cli.decode import decode
from smppstack.cli.listen import listen
from smppstack.cli.output import NoteHandler, note
from smppstack.cli.send import send
from smppstack.cli.smsc import smsc

# A pretty traceback can show local variables, the password among them.
app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)
for _command in (send, listen, decode, smsc):
    app.command()(_command)


def _version(wanted: bool) -> None:
    if wanted:
        print(f"smppstack {__version__}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    """Send and receive SMS, explain PDUs, and simulate an SMSC."""


def main() -> None:
    for stream in (sys.stdin, sys.stdout):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    logging.getLogger("smppstack").addHandler(NoteHandler(logging.WARNING))
    try:
        app(prog_name="smppstack")
    except SmppstackError as error:
        note(f"error: {error}")
        sys.exit(2 if isinstance(error, ConfigError) else 1)
