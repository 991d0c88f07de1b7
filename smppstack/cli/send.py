"""`smppstack send`: send one message, and perhaps wait for its receipt."""

import asyncio
from typing import Annotated, Any

import typer

from smppstack import Message, NoReceipt, State
from smppstack.cli.common import (
    SIMULATED,
    Extra,
    Json,
    Sender,
    Url,
    Verbose,
    account_settings,
    emit,
    model_fields,
    note,
    pairs,
    plain,
    run,
)
from smppstack.connect import connect_to_send
from smppstack.model.url import parse_url


def send(
    context: typer.Context,
    to: Annotated[str, typer.Argument(help="The recipient, such as +447700900123.")],
    text: Annotated[str, typer.Argument(help="The text.")],
    sender: Sender = None,
    receipt: Annotated[bool, typer.Option("--receipt", help="Ask for a receipt, and wait for it.")] = False,
    wait: Annotated[
        float, typer.Option(min=0, metavar="SECONDS", help="With --receipt: how long to wait for it.")
    ] = 60,
    extra: Extra = None,
    url: Url = None,
    as_json: Json = False,
    verbose: Verbose = 0,
) -> None:
    """Send one message."""
    message = Message(to, text, sender=sender, receipt=receipt, extra=pairs("--extra", extra))
    run(_send(url or "sim://", account_settings(context), message, wait, as_json), if_stopped=1)


async def _send(url: str, settings: dict[str, Any], message: Message, wait: float, as_json: bool) -> int:
    if message.receipt and _must_poll(url):
        settings |= {"poll": True}
    async with connect_to_send(url, wants_receipts=message.receipt, **settings) as client:
        try:
            result = await client.send(message)
        except asyncio.CancelledError:
            note("error: stopped before an answer came; the message may have been sent all the same")
            raise
        if not as_json:
            print(plain(" ".join((result.outcome, *result.ids))), flush=True)
        problem: object = result.error
        told: dict[str, Any] = {"outcome": result.outcome, "ids": result.ids, "receipt": None}
        try:
            if result.ok and message.receipt:
                receipt = await result.receipt(wait)
                told["receipt"] = model_fields(receipt)
                if not as_json:
                    print(plain(f"receipt: {receipt.state}"))
                if receipt.state is not State.DELIVERED:
                    problem = f"the message was not delivered: {receipt.state}, error code {receipt.error}"
        except NoReceipt as error:
            problem = error
        finally:
            # Also on Ctrl-C: the message is sent, and its ids must not be lost.
            if as_json:
                emit(told | {"error": problem and str(problem), "simulated": client.simulated})
        if problem:
            note(f"error: {problem}")
        if client.simulated:
            note(SIMULATED)
    return 1 if problem else 0


def _must_poll(url: str) -> bool:
    parsed = parse_url(url)
    if "+" not in parsed.scheme:
        return False
    # It needs the extra `gateways`.
    from smppstack.gateways.inquiries import should_poll_for_one_receipt

    return should_poll_for_one_receipt(parsed)
