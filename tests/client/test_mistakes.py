"""What a newcomer gets wrong is answered with the cause and the cure."""

from concurrent.futures import ThreadPoolExecutor
from datetime import timedelta
from functools import wraps
from unittest.mock import AsyncMock, Mock

import anyio
import pytest

from smppstack import ConfigError, ConnectError, Message, NoReceipt, connect
from smppstack.server import serve, simulator

pytestmark = pytest.mark.anyio
HELLO = Message("+447700900123", "Hello", receipt=True)


@pytest.mark.parametrize(
    "make", [lambda: connect("sim://"), simulator, lambda: serve(authenticate={}, on_submit=print, smpp=0)]
)
async def test_a_block_that_is_not_entered(make):
    with pytest.raises(TypeError, match="write `async with"):
        await make()
    with pytest.raises(TypeError, match="write `async with"), make():
        pass
    with pytest.raises(AttributeError, match="no 'send' yet: write `async with"):
        make().send(HELLO)


def yields(item):
    yield item


async def yields_async(item):
    yield item


@pytest.mark.parametrize(
    ("handler", "cure"),
    [
        (yields, "yield"),
        (yields_async, "yield"),
        (lambda: 0, "one argument"),
        (lambda a, b: 0, "one argument"),
    ],
)
async def test_a_handler_that_could_never_work(handler, cure):
    for name, block in {
        "on_inbound": connect("sim://", on_inbound=handler),
        "on_submit": serve(authenticate={}, on_submit=handler, smpp=0),
        "authenticate": serve(authenticate=handler, on_submit=print, smpp=0),
    }.items():
        with pytest.raises(ConfigError, match=f"^{name}: .*{cure}"):
            async with block:
                pass


async def test_unusual_handlers_are_taken():
    injected = wraps(lambda receipt, database: 0)(lambda receipt: 0)
    for handler in (injected, Mock(), AsyncMock(), print, [].append, lambda receipt, more=0: 0):
        async with connect("sim://", on_receipt=handler):
            pass


async def test_the_async_client_on_the_loop_of_another_thread(smsc):
    async def elsewhere():
        result = await client.send(HELLO)
        assert result.outcome == "not_sent"
        assert "sync.connect" in str(result.error)
        with pytest.raises(ConfigError, match="event loop that connected"):
            client.send_many([HELLO])
        with pytest.raises(ConfigError, match="event loop that connected"):
            await client.query("1")

    async with connect(smsc.url) as client:
        await anyio.to_thread.run_sync(_in_new_thread, elsewhere)
        assert (await client.send(HELLO)).ok
        assert client.stats.parts_written == 1


def _in_new_thread(work):
    """anyio's own worker threads remember the loop that started them."""
    with ThreadPoolExecutor(1) as pool:
        pool.submit(anyio.run, work).result()


@pytest.mark.parametrize(
    ("name", "cure"),
    [
        ("system_id", "in the URL"),
        ("ssl_context", "smpps://"),
        ("verify", "`ca` or `pin`"),
        ("on_message", "on_inbound"),
        ("max-pending-submits", "mean 'window'"),
    ],
)
async def test_a_setting_of_another_library(smsc, name, cure):
    for url in ("sim://", smsc.url):
        with pytest.raises(ConfigError, match=cure):
            async with connect(url, **{name: "1"}):
                pass


async def test_an_address_in_extra():
    async with connect("sim://") as client:
        result = await client.send(Message("+447700900123", "Hello", extra={"source_addr": "Shop"}))
    assert "the message's `sender`" in str(result.error)


async def test_a_timedelta_for_the_receipt():
    async with connect("sim://?receipt_delay=60") as client:
        result = await client.send(HELLO)
        with pytest.raises(NoReceipt, match=r"within 0\.01 s"):
            await result.receipt(timedelta(milliseconds=10))


async def test_an_inbound_message_for_an_account_that_cannot_log_in():
    async with simulator(accounts={"shop": "secret"}) as smsc:
        with pytest.raises(ConfigError, match="'user' cannot log in"):
            smsc.send_inbound("user", HELLO)
        assert smsc.send_inbound("shop", HELLO).taken is None


async def test_a_profile_that_turns_tls_on_at_a_plain_port():
    async with simulator() as smsc:
        with pytest.raises(ConnectError, match="set tls=false"):
            async with connect(smsc.url, profile="link"):
                pass
        async with connect(smsc.url, profile="link", tls=False):
            pass
