"""Two SMPP libraries that we did not write, as clients of our simulator."""

import asyncio

import pytest
import smpp34
import smpplib.client
import smpplib.exceptions
import smpplib.gsm

from smppstack import Message

pytestmark = pytest.mark.smsc(accounts={"shop": "secret"}, outcomes={"447700900001": "undeliverable"})
PHONE = "447700900123"


def smpplib_client(smsc):
    client = smpplib.client.Client("127.0.0.1", smsc.ports["smpp"], 20, allow_unknown_opt_params=False)
    client.connect()
    return client


@pytest.mark.parametrize(
    ("text", "parts"),
    [("Hello", 1), ("Привет", 1), ("Long text. " * 30, 3)],
    ids=["plain", "unicode", "long"],
)
def test_smpplib_sends_and_gets_receipts(smsc, text, parts):
    ids, receipts = [], []
    with smpplib_client(smsc) as client:
        client.set_message_sent_handler(lambda pdu: ids.append(pdu.message_id))
        client.set_message_received_handler(lambda pdu: receipts.append(pdu))
        client.bind_transceiver(system_id="shop", password="secret")
        chunks, coding, esm_class = smpplib.gsm.make_parts(text)
        for chunk in chunks:
            client.send_message(
                source_addr="Shop",
                destination_addr=PHONE,
                short_message=chunk,
                data_coding=coding,
                esm_class=esm_class,
                registered_delivery=True,
            )
        while len(receipts) < parts:
            client.read_once(auto_send_enquire_link=False)
    assert [(sms.sender, sms.text, len(sms.parts)) for sms in smsc.messages] == [("Shop", text, parts)]
    assert ids == [part.id.encode() for part in smsc.ledger]
    assert [(pdu.receipted_message_id, pdu.message_state) for pdu in receipts] == [(id, 2) for id in ids]


def test_smpplib_is_refused_a_wrong_password(smsc):
    client = smpplib_client(smsc)
    with pytest.raises(smpplib.exceptions.PDUError, match="Invalid Password"):
        client.bind_transceiver(system_id="shop", password="wrong")
    client.disconnect()


@pytest.mark.parametrize(("to", "stat"), [(PHONE, b"DELIVRD"), ("447700900001", b"UNDELIV")])
def test_smpp34_sends_and_gets_a_receipt_and_an_inbound_message(smsc, to, stat):
    async def converse():
        session = await smpp34.Client(
            "127.0.0.1", smsc.ports["smpp"], "shop", "secret", bind_type="TRX"
        ).connect()
        answer = await session.submit_sm(to, b"Hello", source_addr="12345", registered_delivery=1)
        receipt = await session.next()
        smsc.send_inbound("shop", Message("12345", "Back", sender=PHONE))
        inbound = await session.next()
        await session.unbind()
        return answer, receipt, inbound

    answer, receipt, inbound = asyncio.run(asyncio.wait_for(converse(), 20))
    assert [(sms.recipient, sms.text, sms.parts[0].id) for sms in smsc.messages] == [
        (to, "Hello", answer.message_id)
    ]
    assert (receipt.esm_class, receipt.source_addr) == (4, to)
    assert {b"id:" + answer.message_id.encode(), b"stat:" + stat} <= set(receipt.short_message.split())
    assert (inbound.source_addr, inbound.short_message) == (PHONE, b"Back")
