"""`simulator(profile=...)` behaves as the vendor. A client without the profile shows what it refuses."""

import re
from datetime import timedelta

import pytest
import trio

from smppstack import LoginError, Message, Refused, connect
from smppstack.server import simulator
from smppstack.smpp import decode
from smscodecs import WAP_PUSH_PORTS
from tests.profiles.rigs import collector, on_mock_clock

US = "12025550123"
UK = "+447700900123"
TLVS = {0x1520: "ACMEX_12345_NEWS_000_D", 0x1581: "CONTENT"}

both = pytest.mark.parametrize("protocol", ["smpp", "ucp"])


async def send_all(client, messages):
    async with client.send_many(messages) as results:
        return [result async for result in results]


@pytest.mark.parametrize(
    ("message", "name"),
    [
        (Message(US, "Hi", extra={0x1520: None}), "ESME_RMISSINGOPTPARAM"),
        (Message(US, "Hi", extra={0x1581: "STOP"}), "ESME_RINVOPTPARAMVAL"),
        (Message(UK, "Hi"), "ESME_RINVDSTADR"),
        (Message(US, "Hi", extra={"registered_delivery": 0x10}), "ESME_RINVREGDLVFLG"),
        (Message(US, "Hi", valid_for=timedelta(hours=1)), "ESME_RINVOPTPARAMVAL"),
        (Message(US, "Hi", extra={"priority_flag": 1}), "ESME_RINVOPTPARAMVAL"),
        (Message(US, "Hi", flash=True), "ESME_RINVOPTPARAMVAL"),
        (Message(US, b"\xff"), "ESME_RINVOPTPARAMVAL"),
    ],
)
@on_mock_clock
async def test_mgage_refuses(message, name):
    async with simulator(profile="mgage") as smsc, connect(smsc.url, extra=TLVS) as client:
        assert (await client.send(message)).error.name == name
        assert (await client.send(Message(US, "Hi"))).ok


@on_mock_clock
async def test_mgage_has_one_bind_and_no_cancel():
    async with simulator(profile="mgage") as smsc, connect(smsc.url) as client:
        assert list(smsc.ports) == ["smpp"]
        with pytest.raises(LoginError, match="ESME_RALYBND"):
            async with connect(smsc.url, timeout=1):
                pass
        with pytest.raises(Refused, match="ESME_RINVCMDID"):
            await client.cancel("1")


@pytest.mark.parametrize("options", [{"window": 0}, {"rate": 0, "latency_ms": 1000}], ids=["rate", "window"])
@on_mock_clock
async def test_mgage_throttles_the_eleventh(options):
    async with (
        simulator(profile="mgage", **options) as smsc,
        connect(smsc.url, extra=TLVS, window=20, deadline=0.05) as client,
    ):
        results = await send_all(client, [Message(US, "Hi")] * 11)
    assert [result.error.code for result in results if not result.ok] == [0x58]


@on_mock_clock
async def test_mgage_with_its_client():
    receipts, on_receipt = collector()
    extra = {**TLVS, "registered_delivery": "enroute_and_final"}
    messages = [Message(US, "Hello wireless world", ref=n) for n in range(30)]
    messages += [Message(US, "Ж" * 71), Message(US, b"push", ports=WAP_PUSH_PORTS)]
    async with (
        simulator(profile="mgage") as smsc,
        connect(smsc.url, profile="mgage", extra=extra, on_receipt=on_receipt) as client,
    ):
        results = await send_all(client, messages)
        assert [(await result.receipt()).state for result in results] == ["delivered"] * 32
        assert (client.stats.throttled, smsc.ledger.refused) == (0, {})
    (message_id,) = results[0].ids
    early, final = (one for one in receipts if one.ref == 0)
    assert len(message_id) == 28
    assert [(one.state, decode(one.raw)["esm_class"]) for one in (early, final)] == [
        ("enroute", 8),
        ("delivered", 4),
    ]
    assert early.extra["text"] == final.extra["text"] == "Hello wirele"
    assert early.extra["idd"] == final.extra["id"] != final.message_id == message_id


@on_mock_clock
async def test_sim_url_takes_the_clients_numbers():
    async with connect("sim://?profile=mgage&numbers=international", extra=TLVS) as client:
        assert [(await client.send(Message(to, "Hi"))).ok for to in (UK, "+4520123456")] == [True, True]


@pytest.mark.parametrize(
    ("profile", "protocol", "expected"),
    [
        ("mgage", "smpp", {"carrier_id": "2", "carrier_name": "TMobile", "carrier": "T-Mobile"}),
        ("link", "smpp", {"nwc": "26201", "provider_id": 2, "provider": "Mobilcom"}),
        ("link", "ucp", {"nwc": "26201", "provider_id": 2, "provider": "Mobilcom"}),
    ],
)
@on_mock_clock
async def test_inbound_parameters(profile, protocol, expected):
    messages, on_inbound = collector()
    async with connect(f"sim://?profile={profile}&protocol={protocol}&inbound=1", on_inbound=on_inbound):
        await trio.sleep(1.5)
    assert messages[0].extra.items() >= expected.items()


@both
@on_mock_clock
async def test_link_with_its_client(protocol):
    async with (
        simulator(profile="link", tls=True) as smsc,
        connect(smsc.url_for(protocol), profile="link", sender="Shop") as client,
    ):
        numbers = (UK, UK, "+4520123456", "+19995550103")
        results = await send_all(client, [Message(to, "a" * 161, receipt=True) for to in numbers])
        receipts = [await result.receipt() for result in results]
    assert [one.state for one in receipts] == ["delivered"] * 3 + ["undeliverable"]
    assert re.fullmatch(r"00447700900123:\d{12}", results[0].ids[0])
    if protocol == "smpp":
        pdu = decode(receipts[0].raw)
        form = rb"id:\S+ sub:001 dlvrD:001 submit date:\d{12} done date:\d{12} stat:DELIVRD err:000 text:"
        assert re.fullmatch(form, pdu["short_message"])
        assert pdu.tlvs == []


@pytest.mark.parametrize(("flags", "seen"), [(2, ("delivered", 0x04)), (0x10, ("accepted", 0x20))])
@on_mock_clock
async def test_link_receipt_options(flags, seen):
    receipts, on_receipt = collector()
    async with connect("sim://?profile=link", on_receipt=on_receipt) as client:
        await client.send(Message(UK, "Hi", extra={"registered_delivery": flags}))
        await trio.sleep(1)
    assert [(one.state, decode(one.raw)["esm_class"]) for one in receipts] == [seen]


@both
@on_mock_clock
async def test_link_refuses_after_5_seconds(protocol):
    async with simulator(profile="link") as smsc, connect(smsc.url_for(protocol)) as client:
        result = await client.send(Message("447700900123", "without 00"))
        assert (result.outcome, trio.current_time()) == ("refused", pytest.approx(5))


@both
@on_mock_clock
async def test_link_does_not_pass_a_throttle_for_no_credit(protocol):
    async with (
        simulator(profile="link", rate=1) as smsc,
        connect(smsc.url_for(protocol), profile="link", tls=False) as client,
    ):
        assert [result.ok for result in await send_all(client, [Message(UK, "Hi")] * 2)] == [True, True]
        assert list(smsc.ledger.refused) == [{"smpp": 0x14, "ucp": 50}[protocol]]


@on_mock_clock
async def test_link_refuses_a_surplus_ucp_session_with_07():
    async with simulator(profile="link", binds=1) as smsc, connect(smsc.url_for("ucp")):
        with pytest.raises(LoginError) as refusal:
            async with connect(smsc.url_for("ucp")):
                pass
    assert refusal.value.code == 7
