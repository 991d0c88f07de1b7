import threading

import anyio
import pytest

from smppstack import Message, connect
from smppstack.smpp import Pdu, encode
from tests.support.smsc import until

pytestmark = pytest.mark.anyio
TRY_LATER = 0x64


async def statuses(smsc, count):
    await until(lambda: len(smsc.all("deliver_sm_resp")) == count)
    return [pdu.status for pdu in smsc.all("deliver_sm_resp")]


@pytest.mark.parametrize("kind", ["async", "plain"])
async def test_a_slow_handler_holds_up_only_its_acknowledgement(smsc, kind):
    started, release = threading.Event(), threading.Event()

    async def waits(inbound):
        started.set()
        await until(release.is_set)

    def blocks(inbound):
        started.set()
        release.wait(10)

    async with connect(smsc.url, on_inbound=waits if kind == "async" else blocks) as client:
        await smsc.deliver(b"Hi")
        await until(started.is_set)
        await smsc.write(Pdu("enquire_link", sequence=9))
        assert (await client.send(Message("+447700900123", "x"))).ok
        await until(lambda: smsc.all("enquire_link_resp"))
        assert not smsc.all("deliver_sm_resp")
        release.set()
        assert await statuses(smsc, 1) == [0]


async def test_a_handler_can_reply_to_the_sender(smsc):
    async with connect(smsc.url, on_inbound=lambda sms: client.send(Message(sms.sender, sms.text))) as client:
        await smsc.deliver(b"Echo")
        assert await statuses(smsc, 1) == [0]
    (reply,) = smsc.all("submit_sm")
    assert (reply["destination_addr"], reply["dest_addr_ton"], reply["short_message"]) == (
        "447700900123",
        1,
        b"Echo",
    )


async def test_a_method_of_the_event_loops_own_objects_is_called_on_the_loop(smsc):
    send, receive = anyio.create_memory_object_stream(1)
    async with send, receive, connect(smsc.url, on_inbound=send.send_nowait):
        await smsc.deliver(b"Hi")
        inbound = await receive.receive()
    assert inbound.text == "Hi"
    assert inbound.received_at.year > 2000


async def test_what_nobody_handles_stays_with_the_smsc_with_one_warning(smsc, caplog):
    async with connect(smsc.url, on_receipt=lambda receipt: 1 / 0):
        for _ in range(2):
            await smsc.deliver(b"Hi")
            await smsc.deliver(b"id:1 stat:DELIVRD", esm_class=4)
        assert await statuses(smsc, 4) == [TRY_LATER] * 4
    assert len(caplog.records) == 2


async def test_buffered_parts_are_handed_over_on_close(smsc):
    got = []
    async with connect(smsc.url, on_inbound=got.append):
        await smsc.deliver(b"\x05\x00\x03\x07\x02\x01Half", esm_class=0x40)
        assert await statuses(smsc, 1) == [0]
    assert [(inbound.text, inbound.complete) for inbound in got] == [("Half", False)]


async def test_a_receipt_from_before_a_restart_is_matched_by_track(smsc):
    got = []
    async with connect(smsc.url, on_receipt=got.append) as client:
        client.track(["abc"], "order")
        await smsc.deliver(b"id:ABC stat:DELIVRD", esm_class=4)
        await smsc.deliver(b"id:other stat:DELIVRD", esm_class=4)
        assert await statuses(smsc, 2) == [0, 0]
    assert [receipt.ref for receipt in got] == ["order", None]


async def test_a_handler_can_ask_for_the_receipt_that_it_was_called_with(smsc):
    async def look_up(receipt):
        assert await result.receipt() is receipt

    async with connect(smsc.url, on_receipt=look_up) as client:
        result = await client.send(Message("+447700900123", "x", receipt=True))
        await smsc.deliver(f"id:{result.ids[0]} stat:DELIVRD".encode(), esm_class=4)
        assert await statuses(smsc, 1) == [0]


async def test_a_backlog_that_comes_with_the_bind_response_waits_for_track(smsc):
    receipt = Pdu("deliver_sm", sequence=1, esm_class=4, short_message=b"id:abc stat:DELIVRD")
    smsc.on["bind_transceiver"] = lambda bind: smsc.write(
        encode(Pdu("bind_transceiver_resp", sequence=bind.sequence)) + encode(receipt)
    )
    got = []
    async with connect(smsc.url, on_receipt=got.append) as client:
        client.track("abc", "order")
        assert await statuses(smsc, 1) == [0]
    assert [receipt.ref for receipt in got] == ["order"]
