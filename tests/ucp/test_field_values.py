"""The helpers that read and write plain field values: originators, times, XSer and content."""

from datetime import UTC, datetime

import pytest
from hypothesis import given
from hypothesis import strategies as st

from smscodecs import Address, DataCoding, Encoding, Splitter, Ton, Udh
from smscodecs.data_coding import read_dcs
from smscodecs.udh import concatenation_element
from ucp import FieldError, NackCode
from ucp.content import read_content, write_content
from ucp.originator import pack_originator, read_originator, unpack_originator, write_originator
from ucp.times import read_time, write_time
from ucp.xser import read_xser, write_xser

GSM, UCS2, BINARY = (DataCoding(each) for each in (Encoding.GSM, Encoding.UCS2, Encoding.BINARY))
PART = Udh((concatenation_element(42, 2, 1),))


@pytest.mark.parametrize(
    ("name", "packed"), [("Example", "0D457CB80D679701"), ("ALPHA@NUM", "10412614190438AB4D")]
)
def test_a_name_packs_as_kannel_packs_it(name, packed):
    assert pack_originator(name) == packed
    assert unpack_originator(packed.lower()) == name


@pytest.mark.parametrize(
    ("packed", "name"),
    [("0853F41B0E", "Shop"), ("0E457CB80D679701", "Example"), ("0E457CB80D67971B", "Example")],
)
def test_a_count_of_whole_octets_adds_no_character(packed, name):
    assert unpack_originator(packed) == name


@given(st.text("Az 09/üΔ_", min_size=1, max_size=11))
def test_a_name_survives_packing(name):
    assert unpack_originator(pack_originator(name)) == name


@pytest.mark.parametrize(
    ("sender", "fields", "ton"),
    [
        ("", ("", ""), Ton.UNKNOWN),
        ("12345", ("12345", ""), Ton.UNKNOWN),
        ("+44 7700 900123", ("447700900123", "1139"), Ton.INTERNATIONAL),
        ("ü", ("027E", "5039"), Ton.ALPHANUMERIC),
        (Address("1", Ton.ALPHANUMERIC), ("0231", "5039"), Ton.ALPHANUMERIC),
    ],
)
def test_a_sender_keeps_its_type(sender, fields, ton):
    assert write_originator(sender) == fields
    read = read_originator(*fields)
    assert (read.ton, write_originator(read)) == (ton, fields)


@pytest.mark.parametrize("oadc", ["Shop", "447700900123", ""])
def test_a_name_that_is_not_packed_is_kept(oadc):
    assert read_originator(oadc, "5039") == oadc


@pytest.mark.parametrize(
    ("sender", "words"),
    [
        ("Twelve chars", "1 to 11"),
        ("Ten chars €", "counts as 12"),
        ("Магазин", "GSM"),
        ("1" * 17, "16 digits"),
        ("12/34", "16 digits"),
        (Address("12/34", 1, 1), "16 digits"),
    ],
)
def test_a_bad_sender_is_refused(sender, words):
    with pytest.raises(FieldError, match=words):
        write_originator(sender)


@pytest.mark.parametrize(
    ("value", "seconds", "moment"),
    [
        ("", True, None),
        ("2112061600", False, datetime(2006, 12, 21, 16)),
        ("2112061600", True, datetime(2006, 12, 21, 16)),
        ("211206160031", True, datetime(2006, 12, 21, 16, 0, 31)),
        ("211206160031", False, datetime(2006, 12, 21, 16, 0, 31)),
        ("211220061600", False, datetime(2006, 12, 21, 16)),
        ("211220061600", True, datetime(2020, 12, 21, 6, 16)),
        ("21122006160031", True, datetime(2006, 12, 21, 16, 0, 31)),
    ],
)
def test_a_time_is_read_in_each_form(value, seconds, moment):
    assert read_time(value, seconds=seconds) == moment


@given(st.datetimes(datetime(2000, 1, 1), datetime(2099, 12, 31)))
def test_a_time_survives_to_the_precision_of_its_field(moment):
    moment = moment.replace(microsecond=0)
    assert read_time(write_time(moment, seconds=True), seconds=True) == moment
    assert read_time(write_time(moment, seconds=False), seconds=False) == moment.replace(second=0)


@pytest.mark.parametrize("value", ["3102261200", "000000000000", "0101262500", "01012612", "010126120²"])
def test_an_impossible_time_is_an_error(value):
    with pytest.raises(FieldError) as caught:
        read_time(value, seconds=True)
    assert caught.value.code is NackCode.INVALID_TIME


@pytest.mark.parametrize(
    ("moment", "words"),
    [
        (datetime(1999, 1, 1), "2000"),
        (datetime(2100, 1, 1), "2099"),
        (datetime(2026, 1, 1, tzinfo=UTC), "zone"),
    ],
)
def test_a_time_that_would_be_misread_is_refused(moment, words):
    with pytest.raises(FieldError, match=words):
        write_time(moment, seconds=False)


@given(st.lists(st.tuples(st.integers(0, 255), st.binary(max_size=255)), max_size=4))
def test_xser_keeps_every_item_in_order(items):
    assert read_xser(write_xser(items)) == read_xser(write_xser(items).lower()) == items


@pytest.mark.parametrize("item", [(256, b""), (-1, b""), (12, bytes(256))], ids=["high", "low", "long"])
def test_an_xser_item_has_limits(item):
    with pytest.raises(FieldError, match="255"):
        write_xser([item])


@pytest.mark.parametrize(
    ("fields", "text", "message_class"),
    [
        (("3", "999", "4869", "", ""), "Hi", None),
        (("", "", "4869", "", "0"), "Hi", 0),
        (("3", "", "4869", "0201F0", "1"), "Hi", 0),
        (("3", "", "4869", "020100", "1"), "Hi", None),
        (("3", "", "4869", "01000200", ""), "Hi", None),
        (("3", "", "041f", "020108", ""), "П", None),
        (("3", "", "1B47", "010403240101", ""), "Ğ", None),
        (("2", "", "123", "020108", ""), "123", None),
        (("4", "16", "4869", "", "1"), None, 1),
        (("4", "49", "457CB80D679701", "020100", ""), "Example", None),
        (("4", "56", "457CB80D67971B", "020100", ""), "Example", None),
        (("4", "", "457CB80D6797E7", "020100", ""), "Examples", None),
    ],
)
def test_content_is_read_as_peers_write_it(fields, text, message_class):
    content = read_content(*fields)
    assert (content.text, content.coding.message_class) == (text, message_class)


@pytest.mark.parametrize(
    ("mt", "message", "xser", "code"),
    [
        ("9", "", "", NackCode.MESSAGE_TYPE_NOT_SUPPORTED),
        ("3", "486", "", NackCode.SYNTAX_ERROR),
        ("4", "Hi", "", NackCode.SYNTAX_ERROR),
        ("3", "", "02", NackCode.SYNTAX_ERROR),
        ("3", "", "020200", NackCode.SYNTAX_ERROR),
        ("3", "", "01020500", NackCode.SYNTAX_ERROR),
    ],
)
def test_damaged_content_names_its_nack(mt, message, xser, code):
    with pytest.raises(FieldError) as caught:
        read_content(mt, "", message, xser, "")
    assert caught.value.code is code


@pytest.mark.parametrize("udh", [Udh(), PART])
def test_every_data_coding_survives(udh):
    for coding in map(read_dcs, range(256)):
        assert read_content(*write_content(b"\0/\2\3", coding, udh), "") == (b"\0/\2\3", coding, udh)


@pytest.mark.parametrize(("alphabet", "message"), [(Encoding.LATIN1, "E940"), (Encoding.GSM_PACKED, "0500")])
def test_the_alphabet_of_mt_3_can_be_chosen(alphabet, message):
    fields = write_content(bytes.fromhex(message), DataCoding(alphabet), alphabet=alphabet)
    assert fields == ("3", "", message, "")
    assert read_content(*fields, "", alphabet).text == "é@"


@pytest.mark.parametrize(
    ("coding", "udh", "room"), [(GSM, Udh(), 160), (GSM, PART, 153), (UCS2, PART, 134), (BINARY, Udh(), 140)]
)
def test_a_message_has_the_room_of_one_sms(coding, udh, room):
    assert len(write_content(bytes(room), coding, udh)[2]) == 2 * room
    with pytest.raises(FieldError, match=f"the limit is {room}") as caught:
        write_content(bytes(room + 1), coding, udh)
    assert caught.value.code is NackCode.MESSAGE_TOO_LONG


@pytest.mark.parametrize("text", ["a€" * 200, "я😀" * 100, "Ğa" * 200], ids=["gsm", "ucs2", "shifted"])
def test_the_parts_of_a_splitter_fit(text):
    split = Splitter(languages=["turkish"]).split(text)
    udh = Udh(PART.elements + split.elements)
    parts = [write_content(chunk, DataCoding(split.encoding), udh) for chunk in split.chunks]
    assert "".join(read_content(*part, "").text for part in parts) == text


def test_a_dcs_of_the_callers_replaces_ours():
    assert write_content(b"\1", BINARY, xser=[(2, b"\xf5")]) == ("4", "8", "01", "0201F5")


@pytest.mark.parametrize(
    ("data", "keywords", "words"),
    [
        (b"\x80", {}, "0x7F"),
        (b"a", {"coding": UCS2}, "odd"),
        (b"a", {"coding": DataCoding(Encoding.HEBREW)}, "not iso8859-8"),
        (b"a", {"coding": DataCoding(Encoding.GSM, 4)}, "0 to 3"),
        (b"a", {"udh": Udh(((1, bytes(140)),))}, "140"),
        (b"a", {"xser": [(1, bytes(PART))]}, "`udh`"),
        (b"a", {"xser": [(2, b"\x08")]}, "agrees"),
        (b"1/2", {"numeric": True}, "digits"),
        (b"12", {"numeric": True, "coding": BINARY}, "digits"),
    ],
)
def test_content_that_would_be_misread_is_refused(data, keywords, words):
    with pytest.raises(FieldError, match=words):
        write_content(data, **keywords)
