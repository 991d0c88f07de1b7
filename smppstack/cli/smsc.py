import asyncio
from typing import Annotated

import typer

from smppstack.cli.options import Json
from smppstack.cli.output import emit, say
from smppstack.cli.signals import stop_event
from smppstack.server import simulator


def smsc(
    smpp: Annotated[int, typer.Option(min=0, max=65535, metavar="PORT", help="0 picks a free port.")] = 2775,
    host: Annotated[str, typer.Option(help="The address to listen on.")] = "127.0.0.1",
    as_json: Json = False,
) -> None:
    """Run a simulated SMSC, which accepts any login and sends receipts."""
    asyncio.run(_serve(host, smpp, as_json))


async def _serve(host: str, port: int, as_json: bool) -> None:
    stop = stop_event()
    async with simulator(host=host, port=port) as server:
        if as_json:
            emit({"smpp": server.port})
        else:
            address = f"[{host}]" if ":" in host else host
            say(f"Simulated SMSC at smpp://any:any@{address}:{server.port} - Ctrl-C ends it.")
        await stop.wait()
