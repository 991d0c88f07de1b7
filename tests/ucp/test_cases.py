"""The frames in cases/ucp.jsonl, each captured from Kannel or accepted by Kannel or tshark."""

import json
from datetime import datetime
from pathlib import Path

import pytest

import ucp
from smscodecs import Udh
from ucp.fields import FIELD_MEANINGS

LINES = (Path(__file__).parents[1] / "cases" / "ucp.jsonl").read_text(encoding="utf-8").splitlines()
CASES = {case["name"]: case for case in map(json.loads, LINES)}
each_case = pytest.mark.parametrize("case", CASES.values(), ids=CASES)


def on_the_wire(case):
    return b"\x02" + case["frame"].encode() + b"\x03"


@each_case
def test_a_frame_reads_as_expected(case):
    frame = ucp.decode(case["frame"])
    expected = dict(case["expect"])
    assert expected.pop("kind") == ("result" if frame.is_result else "operation")
    part, receipt = expected.pop("part", None), expected.pop("receipt", None)
    assert {name: getattr(frame, name) for name in expected} == expected
    assert frame.fields.keys() <= FIELD_MEANINGS.keys()
    if isinstance(frame, ucp.MessageOperation):
        concatenation = frame.udh.concatenation
        assert (concatenation and concatenation._asdict()) == part
    if isinstance(frame, ucp.Submit | ucp.Deliver):
        assert frame.text == expected.get("text")
    if isinstance(frame, ucp.Ack):
        assert frame.message_id == expected.get("message_id")
    if receipt:
        assert (frame.message_id, frame.reason) == (receipt["message_id"], int(receipt["error"]))
        assert frame.status == {"delivered": 0, "enroute": 1}.get(receipt["state"], 2)


@each_case
def test_a_frame_is_written_back_unchanged(case):
    assert ucp.encode(ucp.decode(on_the_wire(case))) == on_the_wire(case)


def test_the_frames_survive_bytewise_feeding_with_noise_between_them():
    stream = b"\r\n\x03noise".join(map(on_the_wire, CASES.values()))
    framer = ucp.Framer()
    frames = [frame for octet in stream for frame in framer.feed(bytes((octet,)))]
    assert frames == [case["frame"].encode() for case in CASES.values()]


PHONE, SHOP = "447700900123", "447700900100"
STAMP = datetime(2026, 12, 17, 22, 45)


def submit(content, **keywords):
    return ucp.Submit(PHONE, content, **{"sender": SHOP, **keywords})


def deliver(content, **keywords):
    return ucp.Deliver(SHOP, content, sender=PHONE, timestamp=STAMP, **keywords)


BUILT = {
    "login": ucp.Login("900100", "secret"),
    "change-password": ucp.Login("900100", b"secret", new_password="newsecret", trn=1),
    "login-ack": ucp.Ack(60),
    "login-nack-07": ucp.Nack(60, ucp.NackCode.AUTHENTICATION_FAILED, "Authentication failure"),
    "keepalive": ucp.Alert("900100"),
    "submit-gsm-extension-characters": submit("€5 [a] {b} ~^|\\", trn=3),
    "submit-alphanumeric-sender-11": submit("Hi", sender="Eleven Char", trn=9),
    "submit-international-sender": submit("Hi", sender="+447700900101", trn=13),
    "submit-plus-recipient-becomes-00": ucp.Submit("+447700900124", "Hi", sender=SHOP, trn=14),
    "submit-ucs2": submit("Привет 世界", fields={"NB": "0144", "MCLs": "1"}, trn=15),
    "submit-flash": submit("Flash", message_class=0, trn=24),
    "submit-validity": submit("One hour", valid_until=datetime(2026, 12, 17, 23, 39, 59), trn=27),
    "submit-deferred": submit("Later", deliver_at=datetime(2026, 12, 18, 0, 39), trn=28),
    "submit-billing-and-pid": submit(
        "Paid", xser=[(ucp.XSerType.BILLING, b"TARIFF1")], fields={"RPID": "0065"}, trn=29
    ),
    "submit-notify-final": submit(
        "Receipt please", notify=ucp.Notify.DELIVERED | ucp.Notify.NOT_DELIVERED, trn=30
    ),
    "submit-ack": ucp.Ack(51, "447700900123:171226224029", trn=30),
    "notification-buffered": ucp.Notification(
        SHOP,
        ucp.DeliveryStatus.BUFFERED,
        sender=PHONE,
        timestamp=datetime(2026, 12, 17, 22, 40, 30),
        reason=ucp.Reason.ABSENT_SUBSCRIBER,
        done_at=datetime(2026, 12, 17, 22, 46, 30),
        text="Message for 447700900123, with identification 261217224030 has been buffered",
        trn=2,
    ),
    "deliver-ucs2": deliver("Привет 😀", trn=16),
    "deliver-binary-udh-ports": deliver(b"\0\xff\2/", udh=Udh(((5, b"\x0b\x84\x23\xf0"),)), trn=17),
    "deliver-unknown-xser": deliver(
        "Operator tags", xser=[(2, b"\0"), (0xF0, b"26202"), (0xF1, b"\2")], trn=22
    ),
    "deliver-numeric": deliver("12345", numeric=True, trn=40),
}


@pytest.mark.parametrize("name", BUILT)
def test_an_object_built_from_values_gives_the_known_frame(name):
    assert ucp.encode(BUILT[name]) == on_the_wire(CASES[name])
    read = ucp.decode(CASES[name]["frame"])
    assert (type(read), read) == (type(BUILT[name]), BUILT[name])
