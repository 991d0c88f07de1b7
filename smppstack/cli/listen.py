import asyncio
from typing import Annotated

import typer

from smppstack import Inbound, Receipt
from smppstack.cli.options import SIMULATED, Json, Url, account
from smppstack.cli.output import describe, emit, facts_of, note, say
from smppstack.cli.signals import stop_event
from smppstack.model.url import parse_url


def listen(
    count: Annotated[int | None, typer.Option(min=1, metavar="N", help="End after this many.")] = None,
    url: Url = None,
    as_json: Json = False,
) -> None:
    """Print receipts and inbound messages. What is printed is consumed: the SMSC will not send it again."""
    asyncio.run(_listen("sim://?inbound=1" if url is None else url, count, as_json))


async def _listen(url: str, count: int | None, as_json: bool) -> None:
    # A delivery may come before `connect` returns the client that would tell.
    simulated = parse_url(url).scheme == "sim"
    stop = stop_event()
    printed = 0
    failure: OSError | None = None

    async def show(item: Receipt | Inbound) -> None:
        nonlocal printed, failure
        # Raising leaves what was not printed with the SMSC.
        if printed == count:
            raise RuntimeError("--count is reached")
        try:
            if as_json:
                kind = "receipt" if isinstance(item, Receipt) else "inbound"
                emit({"type": kind, **facts_of(item)}, simulated=simulated)
            else:
                say(f"(simulated) {describe(item)}" if simulated else describe(item))
        except OSError as error:
            failure = error
            stop.set()
            raise
        printed += 1
        if printed == count:
            stop.set()

    async with account(url, on_receipt=show, on_inbound=show):
        if simulated:
            note(SIMULATED)
        note("Listening. This consumes what it prints: the SMSC will not send it again. Ctrl-C ends it.")
        await stop.wait()
    if failure is not None:
        raise failure
