import pytest

from smppstack import Message, connect
from tests.support.smsc import until

pytestmark = pytest.mark.anyio


@pytest.mark.parametrize(
    ("query", "text", "esm_class", "data_coding", "octets"),
    [
        ("alphabet=gsm-packed", "hellohello", 0, 0, "e8329bfd4697d9ec37"),
        # Seven spare bits hold a carriage return, lest they read as "@".
        ("alphabet=gsm-packed", "1234567", 0, 0, "31d98c56b3dd1a"),
        ("alphabet=gsm-packed", "€", 0, 0, "9b32"),
        ("alphabet=gsm-packed", "я", 0, 8, "044f"),
        ("", "ş", 0, 8, "015f"),
        ("languages=turkish", "Hi", 0, 0, "4869"),
        ("languages=turkish", "ş" + "a" * 70, 0x40, 0, "03240101" + "1b73" + "61" * 70),
        # Three fill bits follow the header.
        (
            "languages=turkish&alphabet=gsm-packed",
            "ş" + "@" * 70 + "a",
            0x40,
            0,
            "03240101d8cc01" + "00" * 60 + "0803",
        ),
    ],
)
async def test_text_is_written_and_read_in_the_accounts_alphabet(
    smsc, query, text, esm_class, data_coding, octets
):
    got = []
    async with connect(f"{smsc.url}?{query}", on_inbound=got.append) as client:
        await client.send(Message("+447700900123", text))
        await smsc.deliver(bytes.fromhex(octets), esm_class=esm_class, data_coding=data_coding)
        await until(lambda: got)
    (submit,) = smsc.all("submit_sm")
    assert (submit["esm_class"], submit["data_coding"], submit["short_message"].hex()) == (
        esm_class,
        data_coding,
        octets,
    )
    assert got[0].text == text


async def test_a_locking_shift_is_read_without_being_asked_for(smsc):
    got = []
    async with connect(smsc.url, on_inbound=got.append):
        await smsc.deliver(bytes.fromhex("032501011d070c"), esm_class=0x40)
        await until(lambda: got)
    assert got[0].text == "şığ"
