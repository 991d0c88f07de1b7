"""The client inside a program that knows nothing of anyio."""

import asyncio

import pytest
import pytest_asyncio

from smppstack import Message, connect

pytestmark = pytest.mark.asyncio
HELLO = Message("+447700900123", "Hello", receipt=True)


@pytest_asyncio.fixture
async def client():
    async with connect("sim://") as connected:
        yield connected


async def test_gather_with_a_client_that_another_task_opens_and_closes(client):
    results = await asyncio.gather(*(client.send(HELLO) for _ in range(50)))
    assert len({result.ids for result in results if result.ok}) == 50


async def test_a_task_cancelled_just_before_the_write_writes_nothing(client):
    task = asyncio.create_task(client.send(HELLO))
    await asyncio.sleep(0)
    task.cancel()
    assert (await client.send(HELLO)).ok
    assert client.stats.parts_written == 1


async def test_a_timeout_around_the_block_leaves_no_task():
    before = asyncio.all_tasks()
    with pytest.raises(TimeoutError):
        async with asyncio.timeout(0.05), connect("sim://"):
            await asyncio.Event().wait()
    assert asyncio.all_tasks() == before


async def test_a_handler_that_awaits_something_cancelled_does_not_end_the_client(caplog):
    async def awaits_cancelled(receipt):
        future = asyncio.get_running_loop().create_future()
        future.cancel()
        await future

    async with connect("sim://", on_receipt=awaits_cancelled) as client:
        await (await client.send(HELLO)).receipt(5)
        assert (await client.send(HELLO)).ok
    assert "on_receipt raised" in caplog.text


async def test_plain_and_async_handlers_run():
    refs = []

    async def on_loop(receipt):
        refs.append(receipt.ref)

    for ref, handler in enumerate([on_loop, lambda receipt: refs.append(receipt.ref)]):
        async with connect("sim://", on_receipt=handler) as client:
            await (await client.send(Message("+447700900123", "Hi", receipt=True, ref=ref))).receipt(5)
    assert refs == [0, 1]
