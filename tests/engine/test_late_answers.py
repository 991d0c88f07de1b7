from smppstack.smpp import Pdu
from tests.support.stepped import Stepped


def timed_out():
    rig = Stepped(timeout=5, keepalive=0)
    rig.send(receipt=True, ref="order")
    rig.wait(5)
    assert rig.outcomes == ["unknown"]
    return rig


def test_a_late_answer_changes_no_result_but_keeps_the_link_and_finds_the_receipt():
    rig = timed_out()
    rig.answer(id="late")
    rig.feed(Pdu("enquire_link_resp", sequence=rig.all("enquire_link")[0].sequence))
    rig.wait(60)
    rig.report("late")
    assert [(receipt.ref, receipt.message_state) for receipt in rig.handle()] == [("order", "delivered")]
    rig.send()
    rig.answer(id="next")
    assert [(result.outcome, result.ids) for result in rig.results] == [
        ("unknown", ()),
        ("accepted", ("next",)),
    ]
    assert (len(rig.all()), rig.acks, rig.account.stats().links) == (2, [0], 1)


def test_a_late_throttling_resends_nothing():
    rig = timed_out()
    rig.wait(1)
    rig.answer(status=0x58)
    rig.wait(60)
    assert (rig.outcomes, len(rig.all()), rig.account.stats().links) == (["unknown"], 1, 1)
