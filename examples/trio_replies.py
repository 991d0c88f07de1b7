"""Answers each inbound message, on trio. With the simulator, which writes to it, it stops after three."""

import os

import trio

from smppstack import Inbound, Message, connect


async def main() -> None:
    send_queue, to_send = trio.open_memory_channel[Message](100)

    async def answer(inbound: Inbound) -> None:
        await send_queue.send(Message(inbound.sender, f"You wrote: {inbound.text}", sender=inbound.recipient))

    url = os.environ.get("SMPPSTACK_URL", "sim://?inbound=20")
    async with connect(url, on_inbound=answer) as client, client.send_many(to_send) as results:
        async for result in results:
            print(result.outcome, result.message.text)
            if client.simulated and result.message.text == "You wrote: Simulated message 3":
                break


if __name__ == "__main__":
    trio.run(main)
