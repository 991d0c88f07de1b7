import asyncio
import math
from typing import Annotated, Any

import typer

from smppstack import ConfigError, Message, NoReceipt, State
from smppstack.cli.options import SIMULATED, Json, Url, account, pairs
from smppstack.cli.output import describe, emit, facts_of, note, say


def send(
    to: Annotated[str, typer.Argument(help="The recipient, such as +447700900123.")],
    text: Annotated[str, typer.Argument(help="The text; a long one is split.")],
    sender: Annotated[str | None, typer.Option("--from", help="A number or a name.")] = None,
    receipt: Annotated[bool, typer.Option("--receipt", help="Wait for the delivery receipt.")] = False,
    wait: Annotated[float, typer.Option(metavar="SECONDS", help="How long to wait for it.")] = 60,
    extra: Annotated[
        list[str] | None, typer.Option(metavar="K=V", help="A TLV or raw field; may be repeated.")
    ] = None,
    url: Url = None,
    as_json: Json = False,
) -> None:
    """Send one message."""
    if not 0 < wait < math.inf:
        raise ConfigError("--wait must be a number of seconds above 0")
    message = Message(to, text, sender=sender, receipt=receipt, extra=pairs("--extra", extra) or None)
    if not asyncio.run(_send("sim://" if url is None else url, message, wait, as_json)):
        raise typer.Exit(1)


async def _send(url: str, message: Message, wait: float, as_json: bool) -> bool:
    async with account(url) as client:
        if client.simulated:
            note(SIMULATED)
        result = await client.send(message)
        if not as_json:
            line = " ".join((result.outcome, *result.ids))
            say(f"{line} (simulated)" if client.simulated else line)
        error = result.error
        receipt = None
        if result.ok and message.receipt:
            try:
                receipt = await result.receipt(wait)
            except NoReceipt as missing:
                error = missing
        if as_json:
            facts: dict[str, Any] = {
                "outcome": result.outcome,
                "ids": result.ids,
                "error": str(error) if error else None,
                "receipt": facts_of(receipt) if receipt else None,
            }
            emit(facts, simulated=client.simulated)
        elif receipt:
            say(describe(receipt))
        elif error:
            note(f"error: {error}")
    delivered = receipt is None or (receipt.message_state or receipt.state) is State.DELIVERED
    return result.ok and error is None and delivered
