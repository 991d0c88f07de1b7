from datetime import UTC, datetime, timedelta

import pytest

from smppstack import Address
from smppstack.smpp import encode
from tests.support.programs import dissect
from tests.support.stepped import Stepped


@pytest.mark.parametrize(
    ("options", "fields"),
    [
        (
            {"to": "+44 7700 900123", "sender": "Shop"},
            {"destination_addr": "447700900123", "dest_addr_ton": 1, "source_addr_ton": 5},
        ),
        ({"sender": Address("123", 3, 9)}, {"dest_addr_ton": 0, "source_addr_ton": 3, "source_addr_npi": 9}),
        ({"flash": True, "text": "я"}, {"data_coding": 0x18, "short_message": b"\x04\x4f"}),
        ({"encoding": "latin1", "text": "ç"}, {"data_coding": 3, "short_message": b"\xe7"}),
        ({"extra": {"data_coding": 8}}, {"short_message": b"\0H\0i"}),
        (
            {"text": b"\xff", "ports": (1, 2)},
            {"esm_class": 0x40, "data_coding": 4, "short_message": bytes.fromhex("06050400010002ff")},
        ),
        ({"valid_for": timedelta(hours=25)}, {"validity_period": "000001010000000R"}),
        ({"send_at": datetime(2030, 1, 2, tzinfo=UTC)}, {"schedule_delivery_time": "300102000000000+"}),
    ],
)
def test_fields(options, fields):
    rig = Stepped()
    for step in ({}, options, {}):
        rig.send(**step)
    before, submit, after = rig.all()
    assert {name: submit[name] for name in fields} == fields
    assert before.fields == after.fields


def test_tlvs_by_name_and_tag_over_the_accounts_defaults():
    rig = Stepped(tlvs={"campaign": "0x1400:text"}, extra={"campaign": "a", "source_port": "1"})
    rig.send(extra={"campaign": "b", 0x1401: b"\x01"})
    assert rig.all()[0].tlvs == [(0x1400, b"b"), (0x020A, b"\0\1"), (0x1401, b"\x01")]


@pytest.mark.parametrize(
    ("options", "says"),
    [
        ({"to": "1" * 21}, ("to:", "20")),
        ({"sender": "TwelveLetter"}, ("sender:", "11")),
        ({"text": "x" * 400}, ("text:", "is 2")),
        ({"text": None}, ("text:",)),
        ({"text": "я", "encoding": "gsm"}, ("text:", "я")),
        ({"send_at": datetime(2030, 1, 1)}, ("send_at:",)),
        ({"ports": [1]}, ("ports:",)),
        ({"extra": {"esm_class": 256}}, ("esm_class", "255")),
        ({"deadline": "soon"}, ("deadline:",)),
    ],
)
def test_an_invalid_message_names_the_field_and_the_limit(options, says):
    rig = Stepped(max_parts=2)
    rig.send(**options)
    assert (rig.outcomes, rig.all()) == (["not_sent"], [])
    assert all(word in str(rig.results[0].error) for word in says)


def test_tshark_reads_the_numbering_of_long_messages():
    frames = []
    for long in ("udh", "udh16", "sar"):
        rig = Stepped(long=long)
        rig.send("x" * 161)
        frames.append(encode(rig.all()[1]))
    udh, udh16, sar = dissect(frames, "smpp")
    assert [read["smpp.sm_length"] for read in (udh, udh16, sar)] == [["14"], ["16"], ["9"]]
    assert udh["gsm_sms.udh.mm.msg_part"] == ["2"]
    assert (sar["smpp.sar_total_segments"], sar["smpp.sar_segment_seqnum"]) == (["2"], ["2"])
