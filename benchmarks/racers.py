"""One client sending N distinct texts to the sink: racers.py NAME PORT N WINDOW. Prints its peak RSS."""

import asyncio
import resource
import sys

name, port, n, window = sys.argv[1], *map(int, sys.argv[2:5])
URL = f"smpp://u:p@127.0.0.1:{port}?window={window}"
MIX = (
    "Your code is %06d. It is valid for ten minutes.",
    "Ваш код %06d. Он действует десять минут.",
    "Order %06d has shipped. " + "It is on its way to you and will arrive soon. " * 4,
)


def work():
    return (
        (f"4477009{i % 100000:05d}", f"Your code is {i:06d}. It is valid for ten minutes.") for i in range(n)
    )


async def smpp34():
    import smpp34

    client = smpp34.Client(
        host="127.0.0.1", port=port, system_id="u", password="p", bind_type="TRX", window_size=window
    )
    smsc = await client.connect()
    todo = work()

    async def lane():
        for to, text in todo:
            assert (
                await smsc.submit_sm(destination_addr=to, source_addr="12345", short_message=text.encode())
            ).is_success

    await asyncio.gather(*(lane() for _ in range(window)))
    await smsc.unbind()


async def stream(url=URL, **settings):
    from smppstack import Message, connect

    accepted = 0
    messages = (Message(to, text, sender="12345") for to, text in work())
    async with connect(url, **settings) as client, client.send_many(messages) as results:
        async for result in results:
            accepted += result.ok
    assert accepted == n


async def ucp():
    await stream(URL.replace("smpp", "ucp"))


async def paced():
    await stream(rate=500)


async def lanes():
    from smppstack import Message, connect

    async with connect(URL) as client:
        todo = work()

        async def lane():
            for to, text in todo:
                assert (await client.send(Message(to, text, sender="12345"))).ok

        await asyncio.gather(*(lane() for _ in range(window)))


async def mixed():
    from smppstack import Message, connect

    parts = matched = 0

    async def count(receipt):
        nonlocal matched
        matched += receipt.part is not None

    messages = (
        Message(f"4477009{i % 100000:05d}", MIX[i % 3] % i, sender="12345", receipt=True) for i in range(n)
    )
    async with connect(URL, on_receipt=count) as client, client.send_many(messages) as results:
        async for result in results:
            parts += len(result.ids)
    assert matched == parts == n + n // 3


if name == "trio":
    import trio

    trio.run(stream)
else:
    asyncio.run(globals()[name]())
print(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss)
