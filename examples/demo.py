"""Sends customers.csv through the simulator as a durable job: stopped half way, and then run again."""

import asyncio
import sys
import tempfile
from pathlib import Path

import anyio
from rich.console import Console
from rich.progress import Progress
from rich.table import Table

from smppstack import State
from smppstack.batch import Summary, open_job

CUSTOMERS = Path(__file__).with_name("customers.csv")
TEXT = "Hi {name}, your order {order} (€{total}) has shipped."


async def run(store: Path, *, stop_half_way: bool) -> Summary:
    url = "sim://?window=10&rate=500"
    async with open_job(CUSTOMERS, url, store=store, text=TEXT, sender="Shop", country="GB") as job:
        with Progress(console=Console(stderr=True)) as progress, anyio.CancelScope() as interruption:
            bar = progress.add_task("Stopping half way" if stop_half_way else "Going on")

            def show(done: int, total: int) -> None:
                progress.update(bar, completed=done, total=total)
                if stop_half_way and 2 * done >= total:
                    interruption.cancel()

            # The simulator ends with its client, and takes the receipts that are still due with it.
            await job.run(wait=1, on_progress=show)
        return await job.summary()


async def main() -> int:
    with tempfile.TemporaryDirectory() as folder:
        store = Path(folder, "demo.smppstack")
        first = await run(store, stop_half_way=True)
        second = await run(store, stop_half_way=False)
    table = Table("rows", "first run", "second run")
    for name in ("accepted", "not_sent", "unknown"):
        table.add_row(name, *(f"{getattr(summary, name):,}" for summary in (first, second)))
    table.add_row(
        "delivered", *(f"{summary.states.get(State.DELIVERED, 0):,}" for summary in (first, second))
    )
    Console().print(table, "Simulated: nothing left this machine.")
    return 0 if second.ok else 1


sys.exit(asyncio.run(main()))
