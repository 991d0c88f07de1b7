"""Sends 3,000 mixed messages through the simulator, and counts their outcomes and receipts."""

import asyncio
import sys
from collections import Counter

from rich.console import Console
from rich.progress import Progress
from rich.table import Table

from smppstack import Message, connect

COUNT = 3000
TEXTS = (
    "Your code is {n}.",
    "Ваш код: {n} 🙂",
    "Order {n} (€20) has shipped. " + "It will be with you soon. " * 8,
)


async def main() -> int:
    messages = (
        Message(f"+447700900{n % 1000:03}", TEXTS[n % 3].format(n=n), sender="Shop", receipt=True)
        for n in range(COUNT)
    )
    results = []
    async with connect("sim://", window=100) as client:
        with Progress(console=Console(stderr=True)) as progress:
            bar = progress.add_task("Sending", total=COUNT)
            async with client.send_many(messages) as stream:
                async for result in stream:
                    results.append(result)
                    progress.advance(bar)
        states = Counter([(await result.receipt(30)).message_state for result in results if result.ok])
    table = Table("", "", "messages")
    for kind, counts in (("outcome", Counter(result.outcome for result in results)), ("receipt", states)):
        for name, count in counts.items():
            table.add_row(kind, name, f"{count:,}")
    Console().print(table, f"{client.stats.parts_written:,} parts. Simulated: nothing left this machine.")
    return 0 if states["delivered"] == COUNT else 1


sys.exit(asyncio.run(main()))
