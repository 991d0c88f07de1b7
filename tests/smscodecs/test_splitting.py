import pytest
from hypothesis import given
from hypothesis import strategies as st

from smscodecs import CodecError, Encoding, Language, Measure, Splitter, Udh, gsm, measure
from smscodecs.encoding import decode
from smscodecs.udh import concatenation_element, ports_element
from tests.smscodecs import handset

PORTS = (ports_element(2948, 9200),)


def sizes(split):
    return [len(chunk) for chunk in split.chunks]


def with_headers(split, *, wide):
    total = len(split.chunks)
    for number, chunk in enumerate(split.chunks, 1):
        numbering = concatenation_element(0x1234 if wide else 0x12, total, number, wide=wide)
        yield bytes(Udh(split.elements + (numbering,) * (total > 1))), chunk


@pytest.mark.parametrize(
    ("unit", "encoding", "long", "elements", "alone", "in_part"),
    [
        ("a", None, "udh", (), 160, 153),
        ("a", None, "udh16", (), 160, 152),
        ("a", None, "sar", (), 160, 152),
        ("a", None, "payload", (), 160, 153),
        ("a", None, "udh", PORTS, 152, 146),
        ("€", None, "udh", (), 80, 76),
        ("a", "ascii", "udh", (), 160, 153),
        ("ÿ", "latin1", "udh", (), 140, 134),
        ("ж", "iso8859-5", "udh", (), 140, 134),
        ("ש", "iso8859-8", "udh16", (), 140, 133),
        ("ж", None, "udh", (), 70, 67),
        ("ж", None, "udh16", (), 70, 66),
        ("😀", None, "udh", (), 35, 33),
        (b"\x1b", None, "udh", (), 140, 134),
        (b"\xd8", None, "udh", PORTS, 133, 128),
    ],
)
def test_capacity(unit, encoding, long, elements, alone, in_part):
    counts = (0, alone, alone + 1, 2 * in_part, 2 * in_part + 1)
    splits = [Splitter(long=long).split(unit * count, encoding, elements) for count in counts]
    assert [len(split.chunks) for split in splits] == [1, 1, 2, 2, 3]


@pytest.mark.parametrize(
    ("alphabet", "content", "encoding", "expected"),
    [
        ("gsm", "a" * 152 + "€" + "a" * 10, None, [152, 12]),
        ("gsm", "a" * 151 + "€" + "a" * 10, None, [153, 10]),
        ("gsm", "ж" * 66 + "😀" + "ж" * 10, None, [132, 24]),
        ("gsm", "ж" * 65 + "😀" + "ж" * 10, None, [134, 20]),
        ("gsm", "a" * 159 + "\r", None, [160]),
        ("gsm-packed", "a" * 159 + "\r", None, [153, 7]),
        ("gsm-packed", "a" * 152 + "\r\n" + "a" * 10, None, [152, 12]),
        ("gsm-packed", b"a" * 151 + b"\x1b\r" + b"a" * 10, "gsm", [151, 12]),
        ("gsm", b"a" * 151 + b"\x1b\x1b" + b"e" * 10, "gsm", [153, 10]),
        # A part that was cut elsewhere may end in half a character.
        ("gsm", b"a" * 159 + b"\x1b", "gsm", [160]),
        ("gsm", b"\0a" * 69 + b"\xd8\x3d", "ucs2", [140]),
    ],
    ids=lambda value: f"{len(value)}" if isinstance(value, str | bytes) and len(value) > 20 else None,
)
def test_where_the_cut_falls(alphabet, content, encoding, expected):
    assert sizes(Splitter(alphabet).split(content, encoding)) == expected


@given(
    runs=st.lists(st.tuples(st.sampled_from("a@€{\rşãá😀ж"), st.integers(1, 170)), max_size=4),
    alphabet=st.sampled_from(["gsm", "gsm-packed", "latin1", "ascii"]),
    languages=st.sets(st.sampled_from(Language)),
    wide=st.booleans(),
    elements=st.sampled_from([(), PORTS]),
)
def test_parts_fit_and_each_reads_by_itself(runs, alphabet, languages, wide, elements):
    text = "".join(character * count for character, count in runs)
    splitter = Splitter(alphabet, languages if "gsm" in alphabet else (), "udh16" if wide else "udh")
    split = splitter.split(text, None, elements)
    assert (
        "".join(decode(chunk, split.encoding, *Udh(split.elements).shifts) for chunk in split.chunks) == text
    )
    for header, chunk in with_headers(split, wide=wide):
        pack = {"gsm": gsm.pack, "ascii": gsm.pack, "gsm-packed": gsm.pack_text}.get(split.encoding)
        assert len(header + (pack(chunk, gsm.fill_bits(len(header))) if pack else chunk)) <= 140


def test_tshark_reads_the_parts_after_headers_of_every_alignment():
    tpdus, expected, texts = [], [], []
    for text in ("Grüße@{5€}_" * 30, "Жук😀" * 40):
        for padding in range(7):
            for wide in (False, True):
                elements = (*PORTS, (0xC0, bytes(padding)))
                split = Splitter("gsm-packed", long="udh16" if wide else "udh").split(text, None, elements)
                texts.append((text, len(split.chunks)))
                for number, (header, chunk) in enumerate(with_headers(split, wide=wide), 1):
                    dcs, length = 8, None
                    if split.encoding is Encoding.GSM_PACKED:
                        dcs, length = 0, -(-len(header) * 8 // 7) + len(chunk)
                        chunk = gsm.pack_text(chunk, gsm.fill_bits(len(header)))
                    tpdus.append(handset.deliver(dcs, header + chunk, length, has_header=True))
                    expected.append([0x1234 if wide else 0x12, len(split.chunks), number, 2948, 9200])
    read = handset.read(tpdus)
    names = ("udh.mm.msg_id", "udh.mm.msg_parts", "udh.mm.msg_part", "destination_port", "originator_port")
    assert [[int(fields[f"gsm_sms.{name}"][0]) for name in names] for fields in read] == expected
    parts = iter(read)
    for text, total in texts:
        assert "".join(next(parts)["gsm_sms.sms_text"][0] for _ in range(total)) == text


@pytest.mark.parametrize(
    ("alphabet", "content", "asked", "used"),
    [
        ("gsm", "é€", None, "gsm"),
        ("gsm", "ç", None, "ucs2"),
        ("gsm", "a", "UCS-2", "ucs2"),
        ("gsm", b"a", None, "binary"),
        ("gsm", "a", "gsm-packed", "gsm"),
        ("gsm-packed", "a", "gsm", "gsm-packed"),
        ("latin1", "ç", None, "latin1"),
        ("latin1", "€", None, "ucs2"),
        ("ascii", "é", None, "ucs2"),
    ],
)
def test_choice_of_encoding(alphabet, content, asked, used):
    assert Splitter(alphabet).split(content, asked).encoding is Encoding(used)


@pytest.mark.parametrize(
    ("languages", "text", "encoding", "shifts", "parts"),
    [
        ((), "ş", "ucs2", (0, 0), 1),
        ("tr", "plain", "gsm", (0, 0), 1),
        ("tr", "ş" + "a" * 153, "gsm", (0, 1), 1),
        ("tr", "ş" * 155, "gsm", (1, 0), 1),
        ("tr", "ş" * 156, "gsm", (1, 0), 2),
        ("tr", "ş😀", "ucs2", (0, 0), 1),
        (Language.SPANISH, "á", "gsm", (0, 2), 1),
        (["tr", "pt"], "ã", "gsm", (0, 3), 1),
        ("pt", "∞Ω", "gsm", (3, 3), 1),
        (["tr", "pt"], "şã", "ucs2", (0, 0), 1),
    ],
    ids=lambda value: value[:5] if isinstance(value, str) else None,
)
def test_shift_tables_are_written_when_allowed(languages, text, encoding, shifts, parts):
    split = Splitter(languages=languages).split(text)
    assert (split.encoding, Udh(split.elements).shifts, len(split.chunks)) == (encoding, shifts, parts)


def test_a_buffer_is_copied():
    buffer = bytearray(b"abc")
    split = Splitter().split(buffer)
    buffer.clear()
    assert split.chunks == [b"abc"]


def test_the_longest_message():
    assert sizes(Splitter().split("a" * 153 * 255)) == [153] * 255


@pytest.mark.parametrize(
    ("max_parts", "size", "error"),
    [
        (1, 161, r"161 characters need 2 parts, .*max_parts\) is 1; shorten it or raise max_parts$"),
        (1, 153 * 255 + 1, "need 256 parts, .* is 1; shorten it$"),
        (999, 153 * 255 + 1, "need 256 parts, .* is 255; shorten it$"),
        (3, 100_000, "100,000 characters need more than 255 parts, .* is 3; shorten it$"),
    ],
)
def test_long_text_is_refused_not_cut(max_parts, size, error):
    with pytest.raises(CodecError, match=error):
        Splitter(max_parts=max_parts).split("a" * size)


@pytest.mark.parametrize(
    ("content", "encoding", "error"),
    [
        ("ab’", "gsm", r"gsm has no '’' \(U\+2019, character 3\); leave `encoding` out"),
        ("ş€😀", "gsm", "no '😀' .*character 3"),
        ("aş", "latin1", "latin1 has no 'ş'"),
        ("ş\ud83d", None, r"U\+D83D, character 2.*half of a surrogate pair"),
        ("a", "binary", "must be bytes"),
        (b"\xe9", "gsm", "above 0x7F; pass the text as str"),
        (b"abc", "ucs2", "odd number"),
        (None, None, "str or bytes, not NoneType"),
        (["a"], None, "str or bytes, not list"),
    ],
    ids=ascii,
)
def test_bad_content(content, encoding, error):
    with pytest.raises(CodecError, match=error):
        Splitter(languages="tr").split(content, encoding)


def test_header_that_leaves_no_room():
    with pytest.raises(CodecError, match=r"135 octets leaves no room .* 140; use fewer"):
        Splitter().split("a" * 20, None, ((0x70, bytes(132)),))


@pytest.mark.parametrize(
    ("settings", "error"),
    [
        ({"long": "cut"}, "'cut' .* udh, udh16, sar, payload"),
        ({"max_parts": 0}, "1 to 255"),
        ({"alphabet": "latin1", "languages": "tr"}, "need a GSM alphabet, not latin1; leave"),
    ],
)
def test_bad_settings(settings, error):
    with pytest.raises(CodecError, match=error):
        Splitter(**settings)


@pytest.mark.parametrize(
    ("text", "settings", "expected"),
    [
        ("", {}, (Encoding.GSM, 1, 0, 160, "")),
        ("5€", {}, (Encoding.GSM, 1, 3, 157, "")),
        ("a" * 161, {}, (Encoding.GSM, 2, 161, 145, "")),
        ("a" * 161, {"long": "udh16"}, (Encoding.GSM, 2, 161, 143, "")),
        ("’a😀’", {}, (Encoding.UCS2, 1, 5, 65, "’😀")),
        ("ş", {"languages": ["tr"]}, (Encoding.GSM, 1, 2, 153, "ş")),
        ("ç", {"alphabet": "latin1"}, (Encoding.LATIN1, 1, 1, 139, "")),
        ("a", {"encoding": "ucs2"}, (Encoding.UCS2, 1, 1, 69, "")),
        (b"a" * 141, {}, (Encoding.BINARY, 2, 141, 127, "")),
    ],
    ids=lambda value: ascii(value[:5]) if isinstance(value, str | bytes) else None,
)
def test_measure(text, settings, expected):
    assert measure(text, **settings) == Measure(*expected)


def test_measure_refuses_what_the_account_cannot_send():
    with pytest.raises(CodecError, match="gsm has no data_coding"):
        measure("a", alphabet="latin1", encoding="gsm")
