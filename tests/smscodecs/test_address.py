import copy
import pickle

import pytest

from smscodecs import Address, CodecError, Npi, Ton
from smscodecs.address import read_recipient, read_sender

either_end = pytest.mark.parametrize("read", [read_recipient, read_sender])


@either_end
@pytest.mark.parametrize(
    ("address", "wire"),
    [
        ("+447700900123", ("447700900123", 1, 1)),
        ("+1 (202) 555-0123", ("12025550123", 1, 1)),
        ("+44\xa07700\xa0900123", ("447700900123", 1, 1)),
        ("+" + "1" * 15, ("1" * 15, 1, 1)),
        ("447700900123", ("447700900123", 0, 1)),
        ("00447700900123", ("00447700900123", 0, 1)),
        ("(020) 7946 0123", ("02079460123", 0, 1)),
        ("1" * 20, ("1" * 20, 0, 1)),
        ("123456789", ("123456789", 0, 1)),
        ("12345678", ("12345678", 0, 0)),
        (Address("7700900123", Ton.NATIONAL, Npi.NATIONAL), ("7700900123", 2, 8)),
        (Address("+44 77"), ("+44 77", 0, 0)),
        (Address("Café", 5, 0), ("Café", 5, 0)),
    ],
)
def test_ton_and_npi(read, address, wire):
    assert read(address) == wire
    assert type(read(address)[0]) is str


@either_end
@pytest.mark.parametrize(
    ("address", "error"),
    [
        (447700900123, "a str such as .* not int"),
        (None, "not NoneType"),
        ("+", "not a phone number; write up to 20 digits"),
        (" ", "not a phone number"),
        ("44+77", "not a phone number"),
        ("12345\n", "not a phone number"),
        ("١٢٣٤٥", "not a phone number"),
        ("1" * 21, "21 digits; the limit is 20"),
        ("1" * 500, r"^'1{30}'\.\.\. has 500 digits"),
        ("+" + "1" * 16, "16 digits; .* is 15"),
        ("+07700900123", "0 after the"),
        ("+44 (0)20 7946 0123", r"\(0\) .* leave it out"),
        (Address("1" * 21), "21 characters; the limit is 20"),
        (Address("1", 256, 0), "0 to 255"),
        (Address("1", 0, "1"), "0 to 255"),
        (Address("1\0"), "no NUL"),
        (Address("Банк", 5), "only Latin-1"),
    ],
)
def test_bad_address(read, address, error):
    with pytest.raises(CodecError, match=error):
        read(address)


@pytest.mark.parametrize("name", ["Shop", "O2", "My Shop-24", "ElevenChars", "[7chars!]"])
def test_only_a_sender_may_be_a_name(name):
    assert read_sender(name) == (name, 5, 0)
    with pytest.raises(CodecError, match="not a phone number"):
        read_recipient(name)


@pytest.mark.parametrize("empty", ["", Address("")])
def test_only_a_sender_may_be_empty(empty):
    assert read_sender(empty) == ("", 0, 0)
    with pytest.raises(CodecError, match="empty; give a number"):
        read_recipient(empty)


@pytest.mark.parametrize(
    ("name", "error"),
    [
        ("Twelve Chars", "12 characters; the limit for a name is 11, so shorten it"),
        ("[8 chars!]", r"12 characters \(each of .* takes two\)"),
        ("Café", r"holds 'é'.* pass Address\('Café', 5, 0\)"),
        ("a`b", "holds '`'"),
        # An Address would refuse this one too, so it is not offered.
        ("Банк", "holds 'Б'.* digits and spaces$"),
    ],
)
def test_bad_name(name, error):
    with pytest.raises(CodecError, match=error):
        read_sender(name)


@pytest.mark.parametrize("start", ["0", "4", "+0", "+4"])
def test_the_fast_path_for_recipients_decides_like_the_slow_one(start):
    def outcome(read, number):
        try:
            return read(number)
        except CodecError as error:
            return str(error)

    for number in (start + "7" * size for size in range(22)):
        assert outcome(read_recipient, number) == outcome(read_sender, number)


def test_address_compares_as_its_text():
    assert {"123": "found"}[Address("123", 1, 1)] == "found"


@pytest.mark.parametrize("clone", [copy.copy, copy.deepcopy, lambda value: pickle.loads(pickle.dumps(value))])
def test_copies_keep_ton_and_npi(clone):
    assert repr(clone(Address("123", Ton.NATIONAL, Npi.ISDN))) == "Address('123', ton=2, npi=1)"
