import pytest

from tests.support.stepped import Stepped

TEXT = b"0123456789" * 32


def two_messages(long):
    rig = Stepped(long=long)
    for _ in range(2):
        rig.send(TEXT.decode())
    return rig.all()


@pytest.mark.parametrize(
    ("long", "element", "width", "size"), [("udh", b"\5\0\3", 1, 153), ("udh16", b"\6\x08\4", 2, 152)]
)
def test_a_header_numbers_the_parts_and_the_next_message_has_the_next_reference(long, element, width, size):
    submits = two_messages(long)
    first = int.from_bytes(submits[0]["short_message"][3 : 3 + width])
    assert [(pdu["esm_class"], pdu["short_message"], pdu.tlvs) for pdu in submits] == [
        (0x40, element + reference.to_bytes(width) + numbers + text, [])
        for reference in (first, (first + 1) % 256**width)
        for numbers, text in (
            (b"\3\1", TEXT[:size]),
            (b"\3\2", TEXT[size : 2 * size]),
            (b"\3\3", TEXT[2 * size :]),
        )
    ]


def test_sar_numbers_the_parts_in_tlvs_and_leaves_room_for_the_smscs_header():
    submits = two_messages("sar")
    first = int.from_bytes(dict(submits[0].tlvs)[0x020C])
    assert [(pdu["esm_class"], pdu["short_message"], dict(pdu.tlvs)) for pdu in submits] == [
        (0, text, {0x020C: reference.to_bytes(2), 0x020E: b"\3", 0x020F: number})
        for reference in (first, (first + 1) % 65_536)
        for number, text in ((b"\1", TEXT[:152]), (b"\2", TEXT[152:304]), (b"\3", TEXT[304:]))
    ]


def test_payload_is_one_unnumbered_submit():
    submits = two_messages("payload")
    assert [(pdu["esm_class"], pdu["short_message"], pdu.tlvs) for pdu in submits] == [
        (0, b"", [(0x0424, TEXT)])
    ] * 2


@pytest.mark.parametrize("long", ["udh", "udh16", "sar", "payload"])
def test_what_fits_one_part_is_not_numbered(long):
    rig = Stepped(long=long)
    rig.send("x" * 160)
    assert [(pdu["esm_class"], pdu["short_message"], pdu.tlvs) for pdu in rig.all()] == [(0, b"x" * 160, [])]
