"""Kannel as the client of our simulator, over both protocols."""

import pytest

import ucp
from smppstack import Message, smpp
from tests.support.kannel import ACCOUNTS, PHONE, SHOP, running_kannel, wait_until
from tests.support.tap import tapped

pytestmark = [
    pytest.mark.parametrize("protocol", ["ucp", "smpp"]),
    pytest.mark.smsc(accounts=dict.fromkeys(ACCOUNTS.values(), "secret")),
]
GSM = ["Hello", "@£$_ü {€}", "Long text é. " * 30]
UNICODE = ["Привет 🙂", "Длинный текст. " * 12]
UNDELIVERABLE, REFUSED = "447700900001", "447700900002"


@pytest.fixture
def kannel(protocol, smsc, tmp_path):
    with tapped(smsc.ports[protocol]) as tap, running_kannel(protocol, tap.port, tmp_path) as kannel:
        kannel.tap = tap
        yield kannel


def test_it_logs_in_and_sends(protocol, smsc, kannel):
    assert [(link.account, link.protocol) for link in smsc.links] == [(ACCOUNTS[protocol], protocol)]
    for text in GSM:
        kannel.send(text)
    for text in UNICODE:
        kannel.send(text, coding=2)
    wait_until(lambda: len(smsc.ledger) >= 9)
    assert sorted((sms.text, len(sms.parts)) for sms in smsc.messages) == sorted(
        zip(GSM + UNICODE, [1, 1, 3, 1, 3], strict=True)
    )
    assert {(sms.sender, sms.recipient, sms.complete) for sms in smsc.messages} == {(SHOP, PHONE, True)}


@pytest.mark.smsc(outcomes={UNDELIVERABLE: "undeliverable", REFUSED: "refused"}, receipt_delay=0.3)
def test_it_matches_receipts(protocol, smsc, kannel):
    for to in (PHONE, PHONE, UNDELIVERABLE, REFUSED):
        kannel.send("Hi", to=to, **{"dlr-mask": 23})
    wait_until(lambda: sum(call["type"] != "4" for call in kannel.receipts) == 4)
    # On UCP, Kannel gives the time stamp alone as the id.
    ids = sorted((part.recipient, part.id.rpartition(":")[2]) for part in smsc.ledger)
    final = sorted(
        (call["type"], call["from"], call.get("id")) for call in kannel.receipts if call["type"] != "4"
    )
    assert final == [("1", *ids[1]), ("1", *ids[2]), ("16", REFUSED, None), ("2", *ids[0])]
    buffered = sorted((call["from"], call["id"]) for call in kannel.receipts if call["type"] == "4")
    assert buffered == ids


def test_it_receives_inbound_messages(protocol, smsc, kannel):
    pushes = [
        smsc.send_inbound(ACCOUNTS[protocol], Message(SHOP, content, sender=PHONE))
        for content in [*GSM, *UNICODE, b"\x00\x02/\x03\xff"]
    ]
    wait_until(lambda: len(kannel.inbound) == 6 and all(push.taken for push in pushes))
    assert {(call["from"], call["to"]) for call in kannel.inbound} == {(PHONE, SHOP)}
    assert {call["data"].encode("latin-1") for call in kannel.inbound} == {
        *(text.encode() for text in GSM),
        *(text.encode("utf-16-be") for text in UNICODE),
        b"\x00\x02/\x03\xff",
    }


def test_its_keep_alive_is_answered(protocol, kannel):
    def answers():
        if protocol == "ucp":
            return [
                (one.operation, one.ok) for one in map(ucp.decode, ucp.Framer().feed(kannel.tap.from_smsc))
            ]
        pdus = map(smpp.decode, smpp.Framer().feed(bytes(kannel.tap.from_smsc)))
        return [(pdu.command, pdu.status) for pdu in pdus]

    wait_until(lambda: len(answers()) >= 3)
    expected = {
        "ucp": [(60, True), (31, True), (31, True)],
        "smpp": [("bind_transceiver_resp", 0), ("enquire_link_resp", 0), ("enquire_link_resp", 0)],
    }
    assert answers()[:3] == expected[protocol]
