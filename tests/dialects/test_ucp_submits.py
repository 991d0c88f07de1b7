"""What the client writes, and what it refuses to."""

import json
from datetime import UTC, datetime, timedelta
from pathlib import Path

import pytest

import ucp
from smppstack import ConfigError
from tests.support.stepped_ucp import PHONE, SHOP, START, SteppedUcp

CASES = map(json.loads, (Path(__file__).parents[1] / "cases/ucp.jsonl").read_text("utf-8").splitlines())
CAPTURED = {
    case["name"]: case["frame"] for case in CASES if case["origin"].startswith("captured from Kannel")
}
HOUR = timedelta(hours=1)
SENDERS = {1: "A", 4: "Shop", 8: "Examples", 11: "Eleven Char"}
MESSAGES = {
    "plain": ("Hello world", {}),
    "gsm-national-characters": ("@£$_ èéÄÖÜäöüß ΔΩ §¿/\nend", {}),
    "gsm-extension-characters": ("€5 [a] {b} ~^|\\", {}),
    "160-characters": ("0123456789" * 16, {}),
    **{f"alphanumeric-sender-{size}": ("Hi", {"sender": name}) for size, name in SENDERS.items()},
    "international-sender": ("Hi", {"sender": "+447700900101"}),
    "plus-recipient-becomes-00": ("Hi", {"to": "+447700900124"}),
    "ucs2": ("Привет 世界", {}),
    "binary-udh-ports": (b"\x01\x06\xff\x00\x02/\x03", {"ports": (2948, 9200)}),
    "flash": ("Flash", {"flash": True}),
    "validity": ("One hour", {"valid_for": HOUR}),
    "deferred": ("Later", {"send_at": START + 2 * HOUR}),
    "billing-and-pid": ("Paid", {"extra": {"billing": "TARIFF1", "RPID": 65}}),
    "notify-final": ("Receipt please", {"receipt": True}),
    "notify-all": ("All receipts", {"receipt": True, "extra": {"NT": 7}}),
}


def as_captured(frame, name):
    """Octet for octet, but for the TRN."""
    frame.trn = int(CAPTURED[name][:2])
    return ucp.encode(frame)[1:-1].decode() == CAPTURED[name]


def fields(text="Hi", settings=None, **options):
    rig = SteppedUcp(**settings or {})
    rig.send(text, **options)
    return rig.all()[0].fields


@pytest.mark.parametrize("name", MESSAGES)
def test_a_submit_is_as_kannel_wrote_it(name):
    rig = SteppedUcp(sender=SHOP)
    rig.send(MESSAGES[name][0], **MESSAGES[name][1])
    assert as_captured(rig.all()[0], f"submit-{name}")


def test_a_long_text_is_as_kannel_wrote_it():
    rig = SteppedUcp(sender=SHOP)
    rig.send("The quick brown fox jumps over the lazy dog. " * 4 + "End.")
    for number, part in zip((1, 2), rig.all(), strict=True):
        # Kannel's reference was 0x11.
        part.fields["XSer"] = part.fields["XSer"][:10] + "11" + part.fields["XSer"][12:]
        assert as_captured(part, f"submit-long-gsm-part-{number}")


def test_the_rest_of_a_session_is_as_kannel_wrote_it():
    rig = SteppedUcp()
    rig.report()
    rig.deliver()
    rig.feed(ucp.MessageOperation(1, {"AdC": SHOP, "OAdC": PHONE, "MT": "3"}))
    rig.handle()
    rig.wait(30)
    names = ("login", "notification-ack", "deliver-ack", "call-input-ack", "keepalive")
    for (_, frame), name in zip(rig.written, names, strict=True):
        assert as_captured(frame, name), name


@pytest.mark.parametrize(
    ("zone", "options", "ddt", "vp"),
    [
        (None, {"valid_for": timedelta(seconds=1)}, None, "1712262240"),
        ("Europe/Berlin", {"valid_for": HOUR}, None, "1812260039"),
        ("-05:00", {"send_at": START + timedelta(microseconds=1)}, "1712261740", None),
        (None, {"send_at": datetime.fromisoformat("2027-01-02T03:04+05:30")}, "0101272134", None),
        # The clocks go forward between the two.
        (
            "Europe/Berlin",
            {"send_at": datetime(2027, 3, 28, 0, 30, tzinfo=UTC), "valid_for": HOUR},
            "2803270130",
            "2803270330",
        ),
    ],
)
def test_times_are_in_the_accounts_zone_and_rounded_up(zone, options, ddt, vp):
    found = fields(settings={"timezone": zone}, **options)
    assert (found.get("DD"), found.get("DDT"), found.get("VP")) == (ddt and "1", ddt, vp)


def test_validity_moves_with_the_clock():
    rig = SteppedUcp(keepalive=0)
    for _ in range(2):
        rig.send(valid_for=HOUR)
        rig.answer()
        rig.wait(600)
    assert [submit.fields["VP"] for submit in rig.all()] == ["1712262339", "1712262349"]


@pytest.mark.parametrize(
    ("text", "options", "xser"),
    [
        ("Hi", {"extra": {0xF7: b"\x01\x02", "single_shot": 1}}, "F70201020D0101"),
        ("Я", {"extra": {"billing": "T1"}}, "0201080C025431"),
        (b"\0", {"extra": {"billing": "T1"}}, "0C025431"),
        (b"\0", {"extra": {"dcs": b"\x04"}}, "020104"),
        (b"\0", {"flash": True}, "020114"),
        ("Hi", {"extra": {"dcs": b"\xf0"}, "flash": True}, "0201F0"),
        ("Hi", {"extra": {"udh": bytes.fromhex("050003070201")}}, "0106050003070201"),
        ("Hi", {"settings": {"extra": {"billing": "T1"}}}, "0C025431"),
        ("Hi", {"settings": {"extra": {"billing": "T1"}}, "extra": {"billing": None}}, None),
    ],
)
def test_xser(text, options, xser):
    assert fields(text, **options).get("XSer") == xser


@pytest.mark.parametrize(
    ("settings", "told"),
    [
        ({"window": 101}, "window: UCP has 100 transaction numbers"),
        ({"long": "sar"}, "long: UCP has no sar; use udh or udh16"),
        ({"long": "payload"}, "long: UCP has no payload"),
        ({"user": "a/b"}, "user or password: "),
        ({"password": "x" * 65}, "password: it has 65 characters"),
        ({"extra": {"service_type": "x"}}, "extra: .*service_type"),
        ({"profile": "mgage"}, "does not offer UCP"),
    ],
)
def test_settings_that_ucp_refuses(settings, told):
    with pytest.raises(ConfigError, match=told):
        SteppedUcp(**settings)


@pytest.mark.parametrize(
    ("options", "told"),
    [
        ({"extra": {"service_type": "x"}}, "on UCP, give a field such as RPID"),
        ({"extra": {0x1400: b"x"}}, "extra: "),
        ({"extra": {"AdC": "1"}}, "extra: "),
        ({"extra": {"AC": "a/b"}}, "extra: AC must be printable ASCII without a slash"),
        ({"extra": {"NT": 8}}, "extra: NT must be"),
        ({"extra": {"RPID": 1.5}}, "extra: RPID must be a str"),
        ({"extra": {"billing": "x" * 256}}, "the limit is 255"),
        ({"extra": {"udh": b"\x05\x00"}}, "extra: "),
        ({"extra": {"dcs": b"\x08"}, "encoding": "gsm"}, "a DCS in XSer must"),
        ({"extra": {"dcs": b""}}, "a DCS in XSer must"),
        ({"encoding": "latin1"}, "encoding: UCP carries gsm, ucs2 and binary"),
        ({"to": "Shop"}, "to: "),
        ({"to": "+123456789012345"}, "to: UCP takes up to 16 digits"),
        ({"sender": "Twelve chars"}, "sender: "),
        ({"sender": "Магазин"}, "sender: "),
        ({"sender": 5}, "sender: "),
        ({"send_at": datetime(2100, 1, 1, tzinfo=UTC)}, "send_at: a year in UCP is 2000 to 2099"),
        ({"valid_for": timedelta.max}, "valid_for: "),
    ],
)
def test_messages_that_ucp_refuses(options, told):
    rig = SteppedUcp()
    rig.send(**options)
    assert (rig.outcomes, rig.all()) == (["not_sent"], [])
    assert told in str(rig.results[0].error)
