"""query, cancel and replace name a message as it was submitted, and garble nothing."""

import pytest

from smppstack import InvalidMessage, Message, connect
from smppstack.engine.originals import Originals
from smppstack.smpp import Pdu
from smscodecs import Encoding

pytestmark = pytest.mark.anyio
TO = "+447700900123"


def replacements(smsc):
    return [pdu["short_message"] for pdu in smsc.all("replace_sm")]


@pytest.mark.parametrize(
    ("original", "options", "written"),
    [
        ("Hello", {}, b"\x00 9"),
        ("Привет", {}, "@ 9".encode("utf-16-be")),
        ("Hello", {"encoding": "ucs2"}, "@ 9".encode("utf-16-be")),
        ("Hello", {"encoding": "latin1"}, b"@ 9"),
        ("Hello", {"extra": {"data_coding": 8}}, "@ 9".encode("utf-16-be")),
    ],
)
async def test_a_replacement_is_written_as_the_original_was(smsc, original, options, written):
    async with connect(smsc.url) as client:
        (message_id,) = (await client.send(Message(TO, original, **options))).ids
        await client.replace(message_id, "@ 9")
    assert replacements(smsc) == [written]


@pytest.mark.parametrize(
    ("original", "text", "encoding", "says"),
    [
        (Message(TO, "Привет"), "Hi", "gsm", "went as ucs2"),
        (Message(TO, "Hello"), "Привет", None, "keeps the original's"),
        (Message(TO, "x" * 200), "Hi", None, "long or has a header"),
        (Message(TO, "Hello", ports=5000), "Hi", "gsm", "long or has a header"),
    ],
)
async def test_what_would_be_garbled_is_refused(smsc, original, text, encoding, says):
    async with connect(smsc.url) as client:
        message_id = (await client.send(original)).ids[0]
        with pytest.raises(InvalidMessage, match=says):
            await client.replace(message_id, text, encoding=encoding)
    assert replacements(smsc) == []


async def test_another_clients_message_needs_its_encoding_named(smsc):
    async with connect(smsc.url) as client:
        with pytest.raises(InvalidMessage, match="name the original's"):
            await client.replace("earlier", "Hi")
        await client.replace("earlier", "Hi", encoding="ucs2")
        await client.replace("earlier", b"\1\2")
    assert replacements(smsc) == [b"\0H\0i", b"\1\2"]


async def test_the_accounts_ton_and_npi_hold_for_every_request(smsc):
    fixed = {"source_addr_ton": 3, "source_addr_npi": 9, "dest_addr_ton": 2, "dest_addr_npi": 8}
    smsc.on["query_sm"] = lambda pdu: smsc.write(Pdu("query_sm_resp", sequence=pdu.sequence, message_state=1))
    async with connect(smsc.url, sender="12345", extra=fixed) as client:
        (message_id,) = (await client.send(Message(TO, "Hi"))).ids
        await client.query(message_id)
        await client.replace(message_id, "Ho")
        await client.cancel(message_id, to=TO)
    requests = [pdu for pdu in smsc.seen if pdu.command.endswith("_sm")]
    assert [[pdu.fields[name] for name in fixed if name in pdu.fields] for pdu in requests] == [
        [3, 9, 2, 8],
        [3, 9],
        [3, 9],
        [3, 9, 2, 8],
    ]


def test_the_newest_originals_are_remembered():
    originals = Originals(3)
    for message_id, encoding in (("a", "gsm"), ("b", "gsm"), ("c", "gsm"), ("c", "ucs2")):
        originals.add(message_id, Encoding(encoding))
    assert [originals.find(message_id) for message_id in "bc"] == [Encoding.GSM, Encoding.UCS2]
    with pytest.raises(KeyError):
        originals.find("a")
