import anyio
import pytest

from smppstack import ConfigError, Message, connect
from smppstack.server import simulator
from smppstack.smpp import Pdu, decode, encode
from tests.support.smsc import until

pytestmark = pytest.mark.anyio


async def test_receipts_wait_for_their_account():
    got = []
    async with simulator() as smsc:
        url = f"smpp://shop:any@127.0.0.1:{smsc.ports['smpp']}"
        async with connect(url, bind="transmitter") as client:
            result = await client.send(Message("+447700900123", "Hi", receipt=True))
        async with connect(url, bind="receiver", on_receipt=got.append):
            await until(lambda: got)
    assert [(receipt.message_id, receipt.state) for receipt in got] == [(result.ids[0], "delivered")]


async def test_bad_requests_are_refused_and_a_bad_length_closes_the_link():
    async with simulator() as smsc, await anyio.connect_tcp("127.0.0.1", smsc.ports["smpp"]) as stream:

        async def status_of(frame):
            await stream.send(frame)
            return decode(await stream.receive()).status

        submit = encode(Pdu("submit_sm", destination_addr="1"))
        assert await status_of(submit) == 4
        assert await status_of(encode(Pdu("bind_transceiver"))) == 0
        assert await status_of(submit[:-1] + b"\x09") == 1
        assert await status_of(submit) == 0
        with pytest.raises(anyio.EndOfStream):
            await status_of(b"\x00\x02\x00\x01")


async def test_a_port_in_use_is_a_clear_error():
    async with simulator() as smsc:
        with pytest.raises(ConfigError, match="in use"):
            async with simulator(smpp=smsc.ports["smpp"]):
                pass


async def test_a_second_run_gives_other_ids():
    ids = []
    for _ in range(2):
        async with connect("sim://") as client:
            ids += (await client.send(Message("+447700900123", "Hi"))).ids
    assert len(set(ids)) == 2
