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


def test_the_exact_id_wins_until_the_smsc_has_shown_that_it_converts():
    rig = sent(("10", PHONE), ("16", PHONE), ("20", OTHER), ("32", PHONE), ("30", PHONE), ("48", PHONE))
    rig.report("16")
    rig.report("32", phone=OTHER)
    rig.report("48")
    assert refs(rig) == ["16", "20", "30"]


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
    assert refs(rig) == [None]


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


def part(rig, number, content, **fields):
    rig.deliver(bytes((5, 0, 3, 9, 2, number)) + content, esm_class=0x40, **fields)


def test_parts_are_joined_before_decoding_and_kept_until_the_handler_succeeds():
    rig = Stepped(keepalive=0)
    part(rig, 2, b"\xde\x42", data_coding=8)
    part(rig, 2, b"\xde\x42", data_coding=8)
    for ok in (False, True):
        part(rig, 1, b"\xd8\x3d", data_coding=8)
        assert [inbound.text for inbound in rig.handle(ok)] == ["🙂"]
    assert rig.acks == [0, 0, 0x64, 0]
    part(rig, 1, b"\xd8\x3d", data_coding=8)
    rig.wait(1000)
    assert not rig.handle()


def test_an_incomplete_message_is_handed_over_and_never_mixed_with_the_next():
    rig = Stepped(keepalive=0)
    part(rig, 1, b"old")
    part(rig, 1, b"new")
    rig.wait(300)
    assert [(sms.text, sms.complete, sms.extra["missing_parts"]) for sms in rig.handle()] == [
        ("old", False, [2]),
        ("new", False, [2]),
    ]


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
