import pytest

from smppstack.engine.inbox import CROWDED
from smppstack.smpp import Pdu, encode
from tests.support.stepped import PHONE, Stepped

TRY_LATER = 0x64


def part(reference, number, content=b"x"):
    data = b"\x06\x08\x04" + reference.to_bytes(2) + bytes((2, number)) + content
    return encode(Pdu("deliver_sm", sequence=1, source_addr=PHONE, esm_class=0x40, tlvs=[(0x0424, data)]))


def first_parts(count, content=b"x"):
    frame = part(0xFFFF, 1, content)
    return b"".join(frame.replace(b"\xff\xff", reference.to_bytes(2)) for reference in range(count))


def test_ten_thousand_deliveries_wait_for_handlers_and_the_smsc_keeps_the_rest(caplog):
    rig = Stepped()
    rig.feed(encode(Pdu("deliver_sm", sequence=1, source_addr=PHONE, short_message=b"Hi")) * 10_000)
    assert rig.acks == []
    rig.deliver(b"one too many")
    rig.report("1")
    assert rig.acks == [TRY_LATER] * 2
    assert caplog.messages == ["10,000 deliveries wait for handlers; the rest must wait"]
    assert len(rig.handle()) == 10_000
    rig.deliver(b"room again")
    assert [sms.text for sms in rig.handle()] == ["room again"]


def test_ten_thousand_messages_may_be_incomplete_and_can_still_be_completed():
    rig = Stepped()
    rig.feed(first_parts(10_001))
    assert rig.acks == [0] * 10_000 + [TRY_LATER]
    rig.feed(part(0, 2, b"y"))
    assert [sms.text for sms in rig.handle()] == ["xy"]
    rig.feed(part(10_000, 1))
    assert rig.acks[10_001:] == [0, 0]


def test_incomplete_messages_may_hold_32_mib():
    rig = Stepped()
    content = b"x" * (65_536 - len(part(0, 1, b"")))
    rig.feed(first_parts(513, content))
    assert rig.acks == [0] * 512 + [TRY_LATER]
    rig.feed(part(0, 2))
    assert [sms.complete for sms in rig.handle()] == [True]
    rig.feed(part(512, 1, content))
    assert rig.acks[513:] == [0, 0]


def test_the_parts_that_wait_are_counted_too(monkeypatch):
    monkeypatch.setattr("smppstack.engine.reassembly.MAX_PARTS", 3)
    rig = Stepped()
    rig.feed(first_parts(4))
    rig.feed(part(0, 2))
    assert [sms.complete for sms in rig.handle()] == [True]
    rig.feed(part(3, 1))
    assert rig.acks == [0, 0, 0, TRY_LATER, 0, 0]


def test_large_deliveries_are_bounded_in_octets():
    rig = Stepped()
    large = encode(
        Pdu("deliver_sm", sequence=1, source_addr=PHONE, data_coding=4, tlvs=[(0x0424, bytes(60_000))])
    )
    fitting = 32 * 2**20 // len(large)
    for _ in range(2):
        rig.written.clear()
        rig.feed(large * (fitting + 3))
        assert rig.acks == [TRY_LATER] * 3
        assert len(rig.handle()) == fitting


@pytest.mark.parametrize("ends", ["handled", "stalled", "answer awaited"])
def test_reading_is_held_while_quick_handlers_catch_up_but_not_for_long(ends):
    rig = Stepped(timeout=3, keepalive=0, matches_receipts=False)
    inbox = rig.account.inbox
    rig.wait(100)
    if ends == "answer awaited":
        rig.send()
    rig.feed(encode(Pdu("deliver_sm", sequence=1)) * CROWDED)
    rig.wait(0.9 if ends == "answer awaited" else 1.9)
    assert inbox.holds_reading
    if ends == "handled":
        rig.handle()
    else:
        rig.wait(0.2)
    assert not inbox.holds_reading
