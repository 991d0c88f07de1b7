from typing import Annotated

import anyio
import typer

from smppstack.cli.common import Json, emit, note, run
from smppstack.server import simulator


def smsc(
    smpp: Annotated[int, typer.Option(min=0, max=65535, help="The SMPP port; 0 picks one.")] = 2775,
    host: Annotated[str, typer.Option(help="The address to listen on.")] = "127.0.0.1",
    as_json: Json = False,
) -> None:
    """Run a simulated SMSC that accepts any login and sends receipts."""
    run(_serve(host, smpp, as_json), if_stopped=0)


async def _serve(host: str, port: int, as_json: bool) -> int:
    async with simulator(host, port) as running:
        if as_json:
            emit({"smpp": running.port, "host": host, "simulated": True})
        else:
            print(f"smpp://user:password@{host}:{running.port}", flush=True)
        note("A simulated SMSC: it takes any login, and no message leaves this machine. Ctrl-C stops it.")
        await anyio.sleep_forever()
    return 0
