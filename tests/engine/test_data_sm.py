import pytest

from smppstack.smpp import Pdu
from tests.support.stepped import PHONE, Stepped


def data_sm(*tlvs, **fields):
    return Pdu("data_sm", sequence=7, source_addr=PHONE, destination_addr="123", tlvs=tlvs, **fields)


def answers(rig):
    return [(pdu.sequence, pdu.status) for pdu in rig.all("data_sm_resp")]


@pytest.mark.parametrize(("ok", "status"), [(True, 0), (False, 0x64)])
def test_a_message_is_answered_in_kind_after_its_handler(ok, status):
    rig = Stepped()
    rig.feed(data_sm((0x0424, b"\x04\x4f"), data_coding=8))
    assert answers(rig) == []
    assert [(sms.sender, sms.recipient, sms.text) for sms in rig.handle(ok)] == [(PHONE, "123", "я")]
    assert (answers(rig), rig.acks) == ([(7, status)], [])


def test_parts_are_joined_by_their_sar_tlvs():
    rig = Stepped()
    for number, text in ((b"\2", b"lo"), (b"\1", b"Hel")):
        rig.feed(data_sm((0x020C, b"\1\2"), (0x020E, b"\2"), (0x020F, number), (0x0424, text)))
    assert [sms.text for sms in rig.handle()] == ["Hello"]
    assert answers(rig) == [(7, 0), (7, 0)]


def test_a_receipt_of_tlvs_alone_is_matched():
    rig = Stepped()
    rig.send(receipt=True, ref="order")
    rig.answer(id="a1")
    rig.feed(data_sm((0x001E, b"a1\0"), (0x0427, b"\5"), (0x0423, b"\3\0\x0b"), esm_class=4))
    assert [(got.ref, got.state, got.error) for got in rig.handle()] == [("order", "undeliverable", "11")]
    assert answers(rig) == [(7, 0)]
