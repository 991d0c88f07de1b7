import pytest

from tests.support.stepped import PHONE, Stepped

OTHER = "447700900999"


def sent(*messages, **settings):
    """A rig with one accepted message for each (id, recipient). Its ref is its id."""
    rig = Stepped(**settings)
    for message_id, to in messages:
        rig.send(to=to, receipt=True, ref=message_id)
        rig.answer(id=message_id)
    return rig


def refs(rig):
    return [receipt.ref for receipt in rig.handle()]


@pytest.mark.parametrize(
    ("mode", "given", "reported", "matches"),
    [
        ("auto", "00AB", "ab", True),
        ("auto", "FF", "0000000255", True),
        ("auto", "255", "ff", True),
        ("same", "FF", "255", False),
        ("hex-dec", "10", "16", True),
        ("hex-dec", "10", "10", False),
        ("dec-hex", "16", "10", True),
    ],
)
def test_ids(mode, given, reported, matches):
    rig = sent((given, PHONE), ids=mode)
    rig.report(reported)
    assert refs(rig) == [given if matches else None]


def test_a_tie_or_a_conversion_to_another_phone_is_unmatched():
    rig = sent(("x", PHONE), ("x", PHONE), ("10", PHONE))
    rig.report("x")
    rig.report("16", phone=OTHER)
    assert refs(rig) == [None, None]


def test_a_receipt_that_overtakes_its_answer_waits_for_it_but_not_for_ever():
    rig = Stepped()
    rig.send(receipt=True, ref="first")
    rig.send(receipt=True)
    rig.report("a1")
    rig.report("stranger")
    assert (refs(rig), rig.acks) == ([], [])
    rig.answer(0, id="a1")
    assert refs(rig) == ["first"]
    rig.wait(5)
    assert (refs(rig), rig.acks) == ([], [0, 0x64])
    rig.answer(1, id="a2")
    rig.report("stranger")
    assert refs(rig) == [None]


def test_a_slow_answer_for_one_number_turns_away_no_receipt_for_another():
    rig = sent(("x", PHONE))
    rig.report("x")
    rig.send(receipt=True)
    rig.report("stranger", phone=OTHER)
    rig.wait(5)
    assert (refs(rig), rig.acks) == (["x", None], [0, 0])


@pytest.mark.parametrize("last", ["DELIVRD", "EXPIRED"])
def test_the_state_over_all_parts_survives_repeats_and_late_interim_reports(last):
    rig = Stepped()
    rig.send("x" * 200, receipt=True)
    rig.answer(0, id="p")
    rig.answer(1, id="q")
    states = []
    for report in (("p", "DELIVRD"), ("p", "DELIVRD"), ("q", "ACCEPTD"), ("q", last), ("p", "ENROUTE")):
        rig.report(*report)
        states += [receipt.message_state for receipt in rig.handle()]
    assert states == [None] * 3 + ["delivered" if last == "DELIVRD" else "expired"] * 2
    assert rig.account.stats().tracked == 0


def test_the_index_is_bounded_in_number_and_time():
    rig = sent(("x", PHONE), ("y", PHONE), ("z", PHONE), max_tracked=2, receipt_ttl=10)
    rig.report("x")
    rig.report("y")
    assert refs(rig) == [None, "y"]
    rig.wait(10)
    assert rig.account.stats().tracked == 0


def test_without_a_handler_only_matched_receipts_are_acknowledged():
    rig = sent(("x", PHONE), handlers=False)
    for message_id in "xxy":
        rig.report(message_id)
    assert rig.acks == [0, 0, 0x64]


def test_all_255_parts_of_the_longest_message_are_waited_for():
    rig = Stepped(window=255)
    rig.send("x" * 153 * 255, receipt=True)
    for index in range(255):
        rig.answer(index, id=f"p{index}")
    for index in range(255):
        rig.report(f"p{index}")
    assert [receipt.message_state for receipt in rig.handle()] == [None] * 254 + ["delivered"]


def test_a_repeated_receipt_stays_with_its_message_when_the_id_is_used_again():
    rig = sent(("m1", PHONE))
    rig.report("m1")
    assert refs(rig) == ["m1"]
    rig.send(to=OTHER, receipt=True, ref="second")
    rig.answer(id="m1")
    rig.report("m1")
    rig.report("m1", "UNDELIV", OTHER)
    assert [(one.ref, one.message_state) for one in rig.handle()] == [
        ("m1", "delivered"),
        ("second", "undeliverable"),
    ]
