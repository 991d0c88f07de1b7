"""What real SMSCs have been seen to do, beyond what the tests of each part cover."""

import re
from pathlib import Path

import pytest

from smppstack import LoginError
from smppstack.smpp import Pdu, encode
from tests.support.stepped import PHONE, Stepped


def test_receipts_for_only_some_parts_are_taken_and_the_wait_for_the_rest_ends():
    rig = Stepped(receipt_ttl=60, keepalive=0)
    rig.send("x" * 200, receipt=True, ref="order")
    rig.answer(0, id="p")
    rig.answer(1, id="q")
    rig.report("p")
    assert [(one.ref, one.part, one.message_state) for one in rig.handle()] == [("order", 1, None)]
    rig.wait(60)
    assert "receipt_ttl" in rig.results[0]._tracked.outcome


def test_a_receipt_for_a_refused_submit_is_unmatched_and_not_counted_again():
    rig = Stepped()
    rig.send(receipt=True, ref="order")
    rig.answer(status=0x0B, id="x")
    rig.report("x", "REJECTD")
    assert ([one.ref for one in rig.handle()], rig.outcomes, rig.account.stats().refused) == (
        [None],
        ["refused"],
        1,
    )


def test_a_backlog_ahead_of_the_bind_response_is_kept():
    rig = Stepped()
    rig.connect()
    rig.deliver(b"Early")
    assert not rig.handle()
    rig.feed(Pdu("bind_transceiver_resp", sequence=1))
    assert ([sms.text for sms in rig.handle()], rig.acks) == (["Early"], [0])


@pytest.mark.parametrize("size", [1, 7, 1000])
def test_pdus_are_found_however_reads_cut_them(size):
    rig = Stepped()
    data = b"".join(encode(Pdu("deliver_sm", sequence=n, short_message=b"%d" % n)) for n in (1, 2, 3))
    for at in range(0, len(data), size):
        rig.feed(data[at : at + size])
    assert [sms.text for sms in rig.handle()] == ["1", "2", "3"]


def test_the_unbind_response_is_found_among_deliveries():
    rig = Stepped()
    rig.link.logout(0)
    rig.deliver(b"Last")
    rig.feed(Pdu("unbind_resp", sequence=rig.all("unbind")[0].sequence))
    assert str(rig.link.cause) == "logged out"


def test_an_unbind_that_is_never_answered_ends_after_two_seconds():
    rig = Stepped()
    rig.link.logout(0)
    rig.wait(1.9)
    assert rig.link.cause is None
    rig.wait(0.2)
    assert str(rig.link.cause) == "logged out"


def test_a_request_with_the_number_of_a_submit_is_not_its_answer():
    rig = Stepped()
    rig.send()
    rig.feed(Pdu("deliver_sm", sequence=rig.all()[0].sequence, source_addr=PHONE))
    assert (len(rig.handle()), rig.outcomes) == (1, [])


def test_a_generic_nack_without_a_number_fails_the_bind_and_is_not_answered():
    rig = Stepped()
    rig.connect()
    rig.feed(Pdu("generic_nack", status=0x0D))
    assert (type(rig.link.cause), rig.link.cause.code, rig.all("generic_nack")) == (LoginError, 0x0D, [])


def test_each_part_and_each_retry_takes_a_fresh_number():
    rig = Stepped()
    rig.send("x" * 200)
    rig.answer(0, status=0x58)
    rig.wait(1)
    assert [pdu.sequence for pdu in rig.all()] == [2, 3, 4]


def test_no_keep_alive_goes_before_the_bind_is_answered():
    rig = Stepped(keepalive=1, timeout=10)
    rig.connect()
    rig.written.clear()
    rig.account.links.pop(0)
    rig.wait(10)
    assert (rig.written, "no answer within 10 s" in str(rig.link.cause)) == ([], True)


def test_parts_that_come_on_different_links_are_joined():
    rig = Stepped()
    rig.deliver(b"\5\0\3\7\2\2there", esm_class=0x40)
    rig.bind()
    rig.deliver(b"\5\0\3\7\2\1Hi ", esm_class=0x40)
    assert [sms.text for sms in rig.handle()] == ["Hi there"]


def test_each_listed_behaviour_has_its_test():
    tests = Path(__file__).parents[1]
    named = re.findall(r"`(.+)::(\w+)`", (tests / "cases/behaviours.md").read_text("utf-8"))
    assert len(named) == 38
    assert [name for file, name in named if f"def {name}(" not in (tests / file).read_text("utf-8")] == []
