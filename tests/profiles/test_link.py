"""One test for each row of docs/link.md, with the values of LINK Mobility's manual."""

import socket
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import pytest
import trio

import ucp
from smppstack import ConfigError, ConnectError, LoginError, Message, connect
from smppstack.profiles import settings_for
from smppstack.server import simulator
from smppstack.smpp import Pdu
from smscodecs import Udh
from tests.profiles.rigs import MANUAL, SteppedUcp, on_mock_clock, timeline, times_of, why_not_sent
from tests.support.stepped import Stepped

PHONE = "00447700900123"
ID = f"{PHONE}:051206150305"
STAMP = datetime(2006, 12, 5, 15, 3, 5)
BERLIN = ZoneInfo("Europe/Berlin")

both = pytest.mark.parametrize("protocol", ["smpp", "ucp"])


def link(protocol, **values):
    return (Stepped if protocol == "smpp" else SteppedUcp)(profile="link", **values)


def awaiting(protocol, **values):
    rig = link(protocol, **values)
    rig.send(to=PHONE, receipt=True, ref="ours")
    rig.answer(id=ID)
    return rig


def report(rig, stat, dst, code=0, id=ID, esm_class=4):
    """The receipt for `stat` over SMPP, or for `dst` over UCP."""
    if isinstance(rig, SteppedUcp):
        phone, stamp = id.split(":")
        times = {"SCTS": stamp, "DSCTS": "051206160325"}
        rig.feed(ucp.Notification("12345", dst, sender=phone, timestamp=STAMP, reason=code, fields=times))
    else:
        dates = "submit date:061205160323 done date:061205160325"
        text = f"id:{id} sub:001 dlvrD:001 {dates} stat:{stat} err:{code:03d} text:"
        rig.deliver(text.encode(), esm_class=esm_class)
    (receipt,) = rig.handle()
    return receipt


def deliver(rig, content, udh=b"", tlvs=(), xser=""):
    if isinstance(rig, SteppedUcp):
        xser += f"01{len(udh):02X}{udh.hex().upper()}" if udh else ""
        rig.feed(ucp.Deliver("12345", content, sender=PHONE, timestamp=STAMP, fields={"XSer": xser}))
    else:
        rig.deliver(udh + content.encode(), esm_class=0x40 if udh else 0, tlvs=list(tlvs))
    return rig.handle()


def part_of(submit):
    header = submit.udh if isinstance(submit, ucp.Submit) else Udh.split(submit["short_message"])[0]
    return header.concatenation


@both
@on_mock_clock
async def test_tls_and_ports(protocol):
    assert settings_for({"profile": "link"}, protocol).port == {"smpp": 4002, "ucp": 6003}[protocol]
    async with simulator(profile="link", tls=True) as secure, simulator(profile="link") as plain:
        url = f"{protocol}://user:password@127.0.0.1:%d?profile=link"
        async with connect(url % secure.ports[protocol], pin=secure.pin):
            assert len(secure.links) == 1
        with pytest.raises(ConnectError, match="TLS"):
            async with connect(url % plain.ports[protocol]):
                pass
        async with connect(url % plain.ports[protocol], tls=False):
            assert len(plain.links) == 1


@both
@on_mock_clock
async def test_15_connections_a_second(protocol):
    events, on_link = timeline()
    async with connect(f"sim://?protocol={protocol}&profile=link&tls=false&binds=20", on_link=on_link):
        await trio.sleep(1)
        times = [at for at, _ in events]
    assert len(times) == 20
    assert all(1 < later - earlier < 1.1 for earlier, later in zip(times, times[15:], strict=False))


@both
@on_mock_clock
async def test_30_seconds_before_a_reconnect(protocol):
    events, on_link = timeline()
    async with (
        simulator(profile="link") as smsc,
        connect(smsc.url_for(protocol), profile="link", tls=False, on_link=on_link),
    ):
        smsc.cut_links()
        await trio.sleep(40)
        _, (lost, _), (back, event) = events
        assert event.up
        assert 30 <= back - lost <= 37.5


@both
@on_mock_clock
async def test_idle_limit(protocol):
    async with (
        simulator(profile="link") as smsc,
        connect(smsc.url_for(protocol, "4711"), profile="link", tls=False) as probing,
        connect(smsc.url_for(protocol, "4712"), profile="link", tls=False, keepalive=0),
    ):
        await trio.sleep(299)
        assert len(smsc.links) == 2
        await trio.sleep(2)
        assert ([login.account for login in smsc.links], probing.stats.reconnects) == (["4711"], 0)


@both
@on_mock_clock
async def test_second_data_centre(protocol):
    # Bound but not listening: the first data centre's port is ours, and refuses connections.
    with socket.socket() as down:
        down.bind(("127.0.0.1", 0))
        port = down.getsockname()[1]
        async with simulator(profile="link") as second:
            options = {"profile": "link", "tls": False, "fallback": f"127.0.0.1:{second.ports[protocol]}"}
            async with connect(f"{protocol}://user:password@127.0.0.1:{port}", **options) as client:
                await client.send(Message(PHONE, "away"))
                down.close()
                async with simulator(profile="link", **{protocol: port}) as first:
                    await trio.sleep(40)
                    await client.send(Message(PHONE, "back"))
                    assert second.links == []
    assert [[one.text for one in smsc.messages] for smsc in (second, first)] == [["away"], ["back"]]


@both
def test_agreed_limits(protocol):
    rig = link(protocol, rate=2)
    for _ in range(3):
        rig.send(to=PHONE)
    rig.wait(1)
    assert len(rig.all()) == 2
    assert rig.account.settings.binds == 1


@both
def test_slow_refusals(protocol):
    rig = link(protocol)
    rig.send(to=PHONE)
    rig.wait(29)
    rig.answer(status=2)
    assert (rig.outcomes, rig.link.cause) == (["refused"], None)


@both
@on_mock_clock
async def test_operations(protocol):
    async with connect(f"sim://?protocol={protocol}&profile=link") as client:
        for call in (client.query(ID), client.cancel(ID), client.replace(ID, "Ho")):
            with pytest.raises(ConfigError, match="LINK Mobility does not offer"):
                await call


@pytest.mark.parametrize(
    ("protocol", "status", "words"), [("smpp", 0x58, "no credit"), ("ucp", 4, "billing")]
)
def test_no_credit(protocol, status, words):
    rig = link(protocol)
    rig.send(to=PHONE)
    rig.answer(status=status)
    assert (rig.outcomes, rig.results[0].error.code) == (["refused"], status)
    assert words in rig.results[0].error.meaning
    rig.send(to=PHONE)
    assert (times_of(rig, rig.all()), rig.account.stats().throttled) == ([0, 0], 0)


@on_mock_clock
async def test_ucp_login():
    assert SteppedUcp("shop42", profile="link").all(60)[0].fields["OAdC"] == "shop42"
    async with simulator(profile="link", accounts={"shop42": "secret"}) as smsc:
        with pytest.raises(LoginError, match="too many sessions, or this IP address is not registered"):
            async with connect(smsc.url_for("ucp", password="wrong"), profile="link", tls=False):
                pass


@both
def test_recipients(protocol):
    rig = link(protocol)
    for to in ("00491723456781", "+49 172 3456781", "491723456781"):
        rig.send(to=to)
    written = {one.recipient if protocol == "ucp" else one["destination_addr"] for one in rig.all()}
    assert (len(rig.all()), written) == (3, {"00491723456781"})
    assert "has no country code" in why_not_sent(rig, to="01723456781")
    if protocol == "ucp":
        assert "up to 16 digits" in why_not_sent(rig, to="+491723456781234")


@both
def test_senders(protocol):
    rig = link(protocol)
    for sender in ("1" * 16, "A" * 11):
        rig.send(to=PHONE, sender=sender)
        assert why_not_sent(rig, to=PHONE, sender=sender + sender[0]).startswith("sender: ")
    assert len(rig.all()) == 2


@both
def test_gsm_alphabet(protocol):
    rig = link(protocol)
    rig.send("@ü€", PHONE)
    (submit,) = rig.all()
    assert (submit.data if protocol == "ucp" else submit["short_message"]) == b"\x00\x7e\x1b\x65"


def test_xser_types():
    rig = link("ucp")
    for content in ("Hi", "a" * 161, "Ж", "Ж" * 71, bytes(141)):
        rig.send(content, PHONE, receipt=True, flash=content == "Hi")
    assert {kind for submit in rig.all() for kind, _ in submit.xser} == {1, 2}


@both
def test_references_count_up(protocol):
    rig = link(protocol)
    for to in (PHONE, "00491723456781", "00491785432124"):
        rig.send("a" * 161, to)
        rig.send("short", to)
    parts = [part_of(submit) for at, submit in enumerate(rig.all()) if at % 3 < 2]
    assert [(one.reference - parts[0].reference) % 256 for one in parts] == [0, 0, 1, 1, 2, 2]


@both
def test_parts_share_a_connection(protocol):
    rig = link(protocol, window=1)
    other = rig.account.open("transceiver", 0)
    other.take_output()
    login = Pdu("bind_transceiver_resp", sequence=1) if protocol == "smpp" else ucp.Ack(60)
    first, rig.link = rig.link, other
    rig.feed(login)
    rig.send("a" * 400, PHONE)
    # The rig shows what its `link` writes: whichever got the first part.
    if rig.all():
        other = first
    else:
        rig.link = first
        rig.wait(0)
    for _ in range(3):
        rig.answer()
    assert ([part_of(one).number for one in rig.all()], rig.outcomes) == ([1, 2, 3], ["accepted"])
    assert (other.room(), other.take_output()) == (1, b"")


@both
def test_long_inbound(protocol):
    rig = link(protocol)
    assert deliver(rig, "World", bytes.fromhex("050003ec0202")) == []
    assert [one.text for one in deliver(rig, "Hello ", bytes.fromhex("050003ec0201"))] == ["Hello World"]


@both
def test_operator_and_provider(protocol):
    rig = link(protocol)
    if protocol == "smpp":
        rig.feed(MANUAL["link-mo-nwc-provider"])
    (message,) = rig.handle() or deliver(rig, "Hi", xser="F0053236323032F10102")
    assert [message.extra[name] for name in ("nwc", "operator", "provider_id", "provider")] == [
        *(("26201", "Telekom (Germany)") if protocol == "smpp" else ("26202", "Vodafone (Germany)")),
        *(2, "Mobilcom"),
    ]
    (message,) = deliver(rig, "Hi", tlvs=[(0x1403, b"000")], xser="F003303030")
    assert (message.extra["nwc"], "operator" in message.extra) == ("000", False)


def test_scts():
    rig = link("smpp")
    rig.feed(MANUAL["link-mo-scts"])
    assert rig.handle()[0].extra["scts"] == "2006-08-29 13:25:09"
    (message,) = deliver(link("ucp", timezone="Europe/Berlin"), "Hi")
    assert (message.extra["scts"], message.extra["smsc_time"]) == ("051206150305", STAMP.replace(tzinfo=UTC))


def test_ucp_times_need_the_zone():
    rig = link("ucp", timezone="Europe/Berlin")
    rig.send(to=PHONE, send_at=SteppedUcp.start + timedelta(hours=1))
    rig.send(to=PHONE, valid_for=timedelta(hours=1))
    assert (rig.all()[0].fields["DDT"], rig.all()[1].fields["VP"]) == ("2112061600", "2112061600")
    for options in ({"send_at": SteppedUcp.start}, {"valid_for": timedelta(hours=1)}):
        assert "name that in `timezone`" in why_not_sent(link("ucp"), to=PHONE, **options)


@both
def test_receipt_times(protocol):
    done = datetime(2006, 12, 5, 16, 3, 25)
    assert report(awaiting(protocol), "DELIVRD", 0).done_at == done
    assert report(awaiting(protocol, timezone=BERLIN), "DELIVRD", 0).done_at == done.replace(tzinfo=BERLIN)


@pytest.mark.parametrize(("name", "second"), [("delivered", 25), ("delivered-no-seconds", 0)])
def test_receipt_forms(name, second):
    rig = awaiting("smpp")
    rig.feed(MANUAL[f"link-receipt-{name}"])
    (receipt,) = rig.handle()
    assert (receipt.ref, receipt.message_id, receipt.extra["dlvrd"]) == ("ours", ID, "001")
    assert receipt.done_at == datetime(2006, 12, 5, 16, 3, second)


def test_ids_are_not_converted():
    rig = link("smpp")
    for message_id in ("9223372036854775807", "16"):
        rig.send(to=PHONE, receipt=True, ref=message_id)
        rig.answer(id=message_id)
    refs = [report(rig, "DELIVRD", 0, id=id).ref for id in ("10", "22", "16", "9223372036854775807")]
    assert refs == [None, None, "16", "9223372036854775807"]


@both
def test_ids_that_repeat(protocol):
    rig = awaiting(protocol)
    rig.send(to=PHONE, receipt=True, ref="twin")
    rig.answer(id=ID)
    assert report(rig, "DELIVRD", 0).ref is None
    rig = link(protocol)
    rig.send("a" * 161, PHONE, receipt=True)
    rig.answer(0, id=ID)
    rig.answer(1, id=ID)
    receipts = [report(rig, "DELIVRD", 0) for _ in range(2)]
    assert [(one.part, one.message_state) for one in receipts] == [(1, None), (2, "delivered")]


def test_receipt_options():
    rig = link("smpp")
    rig.send(to=PHONE, receipt=True)
    for choice in ("none", 2, 3, "operator"):
        rig.send(to=PHONE, extra={"registered_delivery": choice})
    assert [one["registered_delivery"] for one in rig.all()] == [1, 0, 2, 3, 0x10]
    assert "must be one of" in why_not_sent(rig, to=PHONE, extra={"registered_delivery": 0x11})


@both
@pytest.mark.parametrize(
    ("stat", "dst", "code", "state"),
    [
        ("DELIVRD", 0, 0, "delivered"),
        ("EXPIRED", 2, 220, "expired"),
        ("DELETED", 2, 221, "deleted"),
        ("UNDELIV", 2, 222, "undeliverable"),
        ("UNDELIV", 2, 223, "undeliverable"),
        ("UNKNOWN", 2, 224, "unknown"),
        ("REJECTD", 2, 225, "rejected"),
    ],
)
def test_final_states(protocol, stat, dst, code, state):
    receipt = report(awaiting(protocol), stat, dst, code)
    assert (receipt.ref, receipt.state, receipt.final, receipt.message_state) == ("ours", state, True, state)


@both
def test_buffered_for_7_days(protocol):
    rig = awaiting(protocol, keepalive=0)
    for stat in ("ACCEPTD", "BUFFERED", "NEWWORD"):
        assert not report(rig, stat, 1, 107).final
    rig.wait(7 * 86400 + 600)
    receipt = report(rig, "REJECTD", 2, 225)
    assert (receipt.ref, receipt.message_state) == ("ours", "rejected")


@pytest.mark.parametrize(
    ("stat", "state", "final"),
    [("DELIVRD", "accepted", False), ("ACCEPTD", "accepted", False), ("REJECTD", "rejected", True)],
)
def test_d_notifications(stat, state, final):
    receipt = report(awaiting("smpp"), stat, None, esm_class=0x20)
    assert (receipt.ref, receipt.state, receipt.final) == ("ours", state, final)


@both
@pytest.mark.parametrize(
    ("stat", "code", "state"), [("ISBILLD", 230, "billed"), ("BILLNOK", 232, "billing_failed")]
)
@pytest.mark.parametrize("dst", [1, 0, 2])
def test_billing(protocol, stat, code, state, dst):
    rig = awaiting(protocol)
    receipts = [report(rig, stat, dst, code), report(rig, "DELIVRD", 0), report(rig, stat, dst, code)]
    assert [(one.ref, one.state, one.final, one.message_state) for one in receipts] == [
        ("ours", state, False, None),
        ("ours", "delivered", True, "delivered"),
        ("ours", state, False, "delivered"),
    ]


@both
def test_error_tables(protocol):
    spans = [(0, 11), (100, 133), (136, 137), (200, 208), (220, 226), (230, 250), (252, 255)]
    spans += [(901, 927), (930, 949), (998, 999)]
    rig = awaiting(protocol)
    meanings = {
        code: report(rig, "UNDELIV", 2, code).extra["error_meaning"]
        for first, last in spans
        for code in range(first, last + 1)
    }
    assert meanings[128] == "the prepaid subscriber has too little credit"
    assert meanings[137] == "rejected as spam"
    assert meanings[255] == "an error that has no number; ask LINK's support"
