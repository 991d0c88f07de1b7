import asyncio
import threading

import pytest

from smppstack import Message, SmppstackError, connect
from smppstack.smpp import Pdu, encode
from tests.support.smsc import until

pytestmark = pytest.mark.anyio


def acks(smsc):
    return [(pdu.sequence, pdu.status) for pdu in smsc.all("deliver_sm_resp")]


async def test_a_blocked_call_does_not_hold_back_the_acknowledgement_before_it(smsc):
    release = threading.Event()
    frames = [encode(Pdu("deliver_sm", sequence=n, short_message=b"%d" % n)) for n in (1, 2)]
    async with connect(smsc.url, on_inbound=lambda sms: sms.text == "2" and release.wait(20)):
        await smsc.write(b"".join(frames))
        try:
            await until(lambda: acks(smsc) == [(1, 0)])
        finally:
            release.set()
    assert acks(smsc) == [(1, 0), (2, 0)]


async def test_a_plain_handler_that_raises_cancelled_error_is_called_again(smsc):
    def handle(sms):
        if sms.text == "1":
            raise asyncio.CancelledError

    async with connect(smsc.url, on_inbound=handle, drain_timeout=0):
        await smsc.deliver(b"1")
        await smsc.deliver(b"2")
        await until(lambda: acks(smsc) == [(1, 0x64), (2, 0)])


async def test_a_fault_that_stops_the_client_is_logged_at_once_and_raised_on_leaving(smsc, caplog):
    class Fatal(BaseException):
        pass

    async def handle(sms):
        raise Fatal

    with pytest.raises(Fatal):
        async with connect(smsc.url, on_inbound=handle):
            await smsc.deliver(b"Hi")
            await until(lambda: caplog.records)
    assert [(record.levelname, record.exc_info[0]) for record in caplog.records] == [("ERROR", Fatal)]


@pytest.mark.parametrize("anyio_backend", ["asyncio"])
async def test_cancelling_the_task_of_a_handler_that_has_returned_stops_nothing(smsc):
    tasks = []

    async def remember(_):
        tasks.append(asyncio.current_task())

    async with connect(smsc.url, on_inbound=remember):
        for sequence in (1, 2, 3):
            await smsc.write(Pdu("deliver_sm", sequence=sequence, short_message=b"Hi"))
            await until(lambda count=sequence: len(acks(smsc)) == count)
            tasks[-1].cancel()
    assert acks(smsc) == [(1, 0), (2, 0), (3, 0)]


@pytest.mark.parametrize("is_async", [False, True])
async def test_each_distinct_failure_is_logged_as_an_error_and_all_are_counted(smsc, caplog, is_async):
    def handle(sms):
        raise {"k": KeyError, "o": OSError}[sms.text]

    async def handle_async(sms):
        handle(sms)

    async with connect(smsc.url, on_inbound=handle_async if is_async else handle) as client:
        for text in (b"k", b"k", b"o", b"k"):
            await smsc.deliver(text)
        await until(lambda: len(acks(smsc)) == 4)
    logged = [(record.levelname, record.exc_info[0]) for record in caplog.records]
    assert (logged, client.stats.handler_failures) == ([("ERROR", KeyError), ("ERROR", OSError)], 4)


async def leak_a_cancellation(is_grouped):
    task = asyncio.create_task(asyncio.sleep(9))
    task.cancel()
    try:
        await task
    except asyncio.CancelledError as error:
        raise BaseExceptionGroup("", [error]) if is_grouped else error from None


@pytest.mark.parametrize("anyio_backend", ["asyncio"])
@pytest.mark.parametrize("is_grouped", [False, True])
async def test_a_cancellation_that_leaks_from_a_handler_is_its_failure(smsc, is_grouped):
    async def handle(sms):
        if sms.text == "1":
            await leak_a_cancellation(is_grouped)

    async with connect(smsc.url, on_inbound=handle):
        await smsc.deliver(b"1")
        await smsc.deliver(b"2")
        await until(lambda: sorted(acks(smsc)) == [(1, 0x64), (2, 0)])


@pytest.mark.parametrize("anyio_backend", ["asyncio"])
@pytest.mark.parametrize("kind", ["async", "grouped", "plain"])
async def test_a_cancellation_that_leaks_from_a_source_ends_only_its_stream(smsc, kind):
    message = Message("+447700900123", "Hi")

    async def source():
        yield message
        await leak_a_cancellation(kind == "grouped")

    def plain_source():
        yield message
        raise asyncio.CancelledError

    outcomes = []
    async with connect(smsc.url) as client:
        with pytest.raises(SmppstackError, match="source of send_many waited for something"):
            async with client.send_many(plain_source() if kind == "plain" else source()) as results:
                async for result in results:
                    outcomes.append(result.outcome)
        outcomes.append((await client.send(message)).outcome)
    assert outcomes == ["accepted"] * 2
