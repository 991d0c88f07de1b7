import pytest
from hypothesis import given
from hypothesis import strategies as st

from smscodecs import CodecError, Concatenation, Ports, Udh
from smscodecs.udh import concatenation_element, header_size, ports_element

elements = st.lists(st.tuples(st.integers(0, 255), st.binary(max_size=8)), min_size=1, max_size=5).map(tuple)


def header(hex_elements):
    data = bytes.fromhex(hex_elements)
    return Udh.split(bytes((len(data),)) + data)[0]


@pytest.mark.parametrize(
    ("element", "octets"),
    [
        (concatenation_element(0xAB, 3, 2), "05 0003 ab0302"),
        (concatenation_element(0xABCD, 3, 2, wide=True), "06 0804 abcd0302"),
        (ports_element(2948, 9200), "06 0504 0b8423f0"),
    ],
)
def test_known_headers(element, octets):
    assert bytes(Udh((element,))) == bytes.fromhex(octets)


def test_no_elements_take_no_octets():
    assert (bytes(Udh()), header_size(())) == (b"", 0)
    assert Udh.split(b"\0text") == (Udh(), b"text")


@given(elements, st.binary(max_size=8))
def test_any_elements_are_kept_in_order(elements, rest):
    data = bytes(Udh(elements))
    assert len(data) == header_size(elements)
    assert Udh.split(data + rest) == (Udh(elements), rest)


@pytest.mark.parametrize(
    ("octets", "part"),
    [
        ("0003 ab0302", Concatenation(0xAB, 3, 2)),
        ("0804 abcdffff", Concatenation(0xABCD, 255, 255)),
        ("7000 0003 000101 7101ff", Concatenation(0, 1, 1)),
        ("0003 010201 0804 00020302", Concatenation(2, 3, 2)),
        ("0003 010201 0002 0909", Concatenation(1, 2, 1)),
        ("0003 010000", None),
        ("0003 010200", None),
        ("0003 010203", None),
        ("0004 00010201", None),
        ("", None),
    ],
)
def test_concatenation(octets, part):
    assert header(octets).concatenation == part


@pytest.mark.parametrize(
    ("octets", "ports"),
    [
        ("0402 f5f6", Ports(245, 246)),
        ("0504 0b8423f0", Ports(2948, 9200)),
        ("0504 0b8423f0 0402 f5f6", Ports(245, 246)),
        ("0502 0b84", None),
    ],
)
def test_ports(octets, ports):
    assert header(octets).ports == ports


@pytest.mark.parametrize(
    ("octets", "shifts"), [("", (0, 0)), ("240102", (0, 2)), ("250101 240103", (1, 3)), ("2500", (0, 0))]
)
def test_shifts(octets, shifts):
    assert header(octets).shifts == shifts


@pytest.mark.parametrize(
    ("octets", "error"),
    [
        ("", "empty"),
        ("05 0003 0102", "claims 6 octets, but the user data has 5"),
        ("04 0003 010201", "0x00 runs past"),
        ("03 7000 71", "0x71 runs past"),
    ],
)
def test_damaged_header(octets, error):
    with pytest.raises(CodecError, match=error):
        Udh.split(bytes.fromhex(octets))


def test_header_may_fill_a_message_but_no_more():
    assert len(bytes(Udh(((0x70, bytes(137)),)))) == 140
    with pytest.raises(CodecError, match="141 octets; a message holds 140"):
        bytes(Udh(((0x70, bytes(138)),)))


@pytest.mark.parametrize(
    ("write", "error"),
    [
        (lambda: concatenation_element(256, 2, 1), "0 to 255, not 256"),
        (lambda: concatenation_element(-1, 2, 1), "0 to 255, not -1"),
        (lambda: concatenation_element(65536, 2, 1, wide=True), "0 to 65535, not 65536"),
        (lambda: concatenation_element(1, 256, 1), "1 of 256 .* 255"),
        (lambda: ports_element(65536), "0 to 65535"),
        (lambda: ports_element(1, -1), "0 to 65535"),
        (lambda: ports_element("80"), "0 to 65535"),
        (lambda: bytes(Udh(((256, b""),))), "0 to 255, not 256"),
    ],
)
def test_number_out_of_range(write, error):
    with pytest.raises(CodecError, match=error):
        write()
