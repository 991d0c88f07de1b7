"""What several commands take."""

import os
from contextlib import AbstractAsyncContextManager
from typing import Annotated, Any

import typer

from smppstack import Client, ConfigError, connect

SIMULATED = "Simulated: nothing leaves this machine. Name an account with --url or SMPPSTACK_URL."

Url = Annotated[
    str | None,
    typer.Option(
        "--url",
        envvar="SMPPSTACK_URL",
        help="The account, as smpp://USER:PASSWORD@HOST:PORT; SMPPSTACK_PASSWORD may hold the password."
        " Without one, the simulator is used.",
    ),
]
Json = Annotated[bool, typer.Option("--json", help="Print one JSON object a line.")]


def account(url: str, **settings: Any) -> AbstractAsyncContextManager[Client]:
    return connect(url, password=os.environ.get("SMPPSTACK_PASSWORD") or None, **settings)


def pairs(option: str, words: list[str] | None) -> dict[str, str]:
    """The values of a repeated NAME=VALUE option."""
    values = {}
    for word in words or ():
        name, equals, value = word.partition("=")
        if not name or not equals:
            raise ConfigError(f"{option} takes NAME=VALUE, not {word!r}")
        values[name] = value
    return values
