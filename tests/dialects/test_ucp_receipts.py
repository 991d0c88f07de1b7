"""Notifications, which know their message only by its number and its second."""

from datetime import UTC, datetime

import anyio
import pytest

import ucp
from smppstack import Message, NoReceipt, connect
from smppstack.server.dialect import ServerDialect
from tests.support.stepped_ucp import PHONE, STAMP, SteppedUcp

NEXT = "171226224030"


def matched(rig):
    return [(receipt.ref, receipt.state) for receipt in rig.handle()]


@pytest.mark.parametrize("to", [PHONE, "+" + PHONE, "07700900123"])
@pytest.mark.parametrize("number", [PHONE + ":", f"00{PHONE}:", "07700900123:", ":", ""])
@pytest.mark.parametrize("phone", [PHONE, "00" + PHONE, "07700900123"])
def test_the_number_may_come_back_in_any_form_or_not_at_all(to, number, phone):
    rig = SteppedUcp()
    rig.send(to=to, receipt=True, ref="order")
    rig.answer(id=number + STAMP)
    rig.report(phone)
    assert (rig.results[0].ids, matched(rig), rig.acks) == ((number + STAMP,), [("order", "delivered")], [0])


@pytest.mark.parametrize("other", ["447700900124", "337700900123"])
@pytest.mark.parametrize("bare", [False, True])
def test_two_numbers_in_one_second_are_told_apart(other, bare):
    rig = SteppedUcp()
    for to in (PHONE, other):
        rig.send(to=to, receipt=True, ref=to)
        rig.answer(id=STAMP if bare else f"{to}:{STAMP}")
    rig.report(other, Dst="2")
    rig.report(PHONE)
    assert matched(rig) == [(other, "undeliverable"), (PHONE, "delivered")]


def test_another_number_or_second_matches_nothing_and_stays_with_the_smsc():
    rig = SteppedUcp(handlers=False)
    rig.send(receipt=True)
    rig.answer()
    rig.report("337700900123")
    rig.report(SCTS=NEXT)
    rig.report()
    assert rig.acks == [4, 4, 0]


@pytest.mark.parametrize("second", [PHONE, "+" + PHONE, "07700900123"])
@pytest.mark.parametrize("overtakes", [False, True])
def test_two_texts_with_one_stamp_never_swap_receipts(second, overtakes):
    rig = SteppedUcp()
    rig.send(receipt=True, ref=1)
    rig.send(to=second, receipt=True, ref=2)
    rig.answer(0)
    if overtakes:
        rig.report(Dst="2")
        assert matched(rig) == []
    rig.answer(1, id=f"{rig.all()[1].recipient}:{STAMP}")
    if not overtakes:
        rig.report(Dst="2")
    rig.report()
    assert matched(rig) == [(None, "undeliverable"), (None, "delivered")]
    reasons = [tracked.outcome for tracked in rig.account.inbox.index.decided]
    assert ["two messages to one number" in reason for reason in reasons] == [True, True]


@pytest.mark.parametrize("second", [{"id": f"{PHONE}:{NEXT}"}, {"status": 6}])
def test_a_held_receipt_is_matched_once_the_second_text_is_answered_otherwise(second):
    rig = SteppedUcp()
    for ref in (1, 2):
        rig.send(receipt=True, ref=ref)
    rig.answer(0)
    rig.report()
    assert matched(rig) == []
    rig.answer(1, **second)
    assert matched(rig) == [(1, "delivered")]


def test_the_parts_of_one_text_may_share_a_stamp():
    rig = SteppedUcp()
    rig.send("a" * 200, receipt=True, ref=1)
    for index in (0, 1):
        rig.answer(index)
    rig.report()
    rig.report()
    assert [(one.ref, one.part, one.message_state) for one in rig.handle()] == [
        (1, 1, None),
        (1, 2, "delivered"),
    ]


@pytest.mark.anyio
async def test_waiting_for_a_twins_receipt_fails_at_once(monkeypatch):
    monkeypatch.setattr(ServerDialect, "stamped_id", lambda _, recipient, at: f"{recipient}:{STAMP}")
    async with connect("sim://?protocol=ucp&receipt_delay=3600") as client:
        results = [await client.send(Message(PHONE, text, receipt=True)) for text in "ab"]
        for result in results:
            with anyio.fail_after(10), pytest.raises(NoReceipt, match="two messages to one number"):
                await result.receipt()


@pytest.mark.parametrize(
    ("dst", "rsn", "expected"),
    [
        ("0", "000", ("delivered", True, None)),
        ("0", "101", ("delivered", True, None)),
        ("1", "107", ("enroute", False, "the phone is off or out of reach")),
        ("2", "101", ("undeliverable", True, "nobody has this number")),
        ("2", "220", ("undeliverable", True, None)),
        ("9", "x", ("unknown", False, None)),
    ],
)
def test_states(dst, rsn, expected):
    rig = SteppedUcp()
    rig.report(Dst=dst, Rsn=rsn)
    (receipt,) = rig.handle()
    assert (receipt.state, receipt.final, receipt.extra.get("error_meaning"), receipt.error) == (
        *expected,
        rsn,
    )


@pytest.mark.parametrize(
    ("zone", "dscts", "expected"),
    [
        (None, "171226224630", datetime(2026, 12, 17, 22, 46, 30)),
        (None, "17122026224630", datetime(2026, 12, 17, 22, 46, 30)),
        ("Europe/Berlin", "171226224630", datetime(2026, 12, 17, 21, 46, 30, tzinfo=UTC)),
        ("Europe/Berlin", "170726224630", datetime(2026, 7, 17, 20, 46, 30, tzinfo=UTC)),
        (None, "321326224630", None),
        (None, "", None),
    ],
)
def test_the_time_of_delivery(zone, dscts, expected):
    rig = SteppedUcp(timezone=zone)
    rig.report(DSCTS=dscts)
    assert [receipt.done_at for receipt in rig.handle()] == [expected]


def test_damaged_prose_or_xser_does_not_lose_a_receipt():
    rig = SteppedUcp()
    rig.report(Msg="4869", XSer="F001AA")
    rig.report(Msg="not hex")
    rig.report(XSer="F005AA")
    found = [(one.state, one.extra.get("text"), one.extra.get("0xF0")) for one in rig.handle()]
    assert found == [("delivered", "Hi", b"\xaa"), ("delivered", None, None), ("delivered", None, None)]


def test_a_stored_id_is_matched_after_a_restart():
    rig = SteppedUcp()
    rig.account.track([f"00{PHONE}:{STAMP}"], "order", 0)
    rig.feed(ucp.Notification("1", 0, sender=PHONE, timestamp=datetime(2026, 12, 17, 22, 40, 29)))
    assert matched(rig) == [("order", "delivered")]
