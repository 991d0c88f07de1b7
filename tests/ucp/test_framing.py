import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from ucp import FieldError, FrameError, Framer, FramingError, NackCode
from ucp.framing import MAX_FRAME, read_header, write_frame
from ucp.tuned import write_nack

ALERT = b"07/00028/O/31/900100/0539/29"


def cut_octet_by_octet(stream):
    frames, current = [], None
    for octet in stream:
        if octet == 2:
            current = bytearray()
        elif current is not None and octet == 3:
            frames.append(bytes(current))
            current = None
        elif current is not None:
            current.append(octet)
    return frames, 0 if current is None else len(current) + 1


@given(st.lists(st.text("\x02\x03a/", max_size=8).map(str.encode)))
def test_frames_do_not_depend_on_how_the_stream_is_cut(chunks):
    framer = Framer()
    frames = [frame for chunk in chunks for frame in framer.feed(chunk)]
    assert (frames, framer.pending) == cut_octet_by_octet(b"".join(chunks))


def test_an_stx_restarts_the_frame():
    assert Framer().feed(memoryview(b"\x02lost\x02kept\x03")) == [b"kept"]


def test_noise_is_not_buffered():
    framer = Framer()
    assert framer.feed(b"x" * 2 * MAX_FRAME) == []
    assert (framer.pending, framer.fault) == (0, None)


def test_the_largest_frame_passes_bytewise():
    wire = write_frame(0, False, 99, b"x" * (MAX_FRAME - 17) + b"/")
    framer = Framer()
    [frame] = [frame for at in range(len(wire)) for frame in framer.feed(wire[at : at + 1])]
    assert (len(frame), read_header(frame)) == (MAX_FRAME, (0, False, 99))


@pytest.mark.parametrize("ending", [b"", b"\x03", b"\x02next\x03"])
@pytest.mark.parametrize("cut", [0, 5000])
def test_an_overlong_frame_is_a_fault_that_loses_no_earlier_frame(ending, cut):
    stream = b"\x02first\x03\x02" + b"x" * (MAX_FRAME + 1) + ending
    framer = Framer()
    assert framer.feed(stream[:cut]) + framer.feed(stream[cut:]) == [b"first"]
    assert isinstance(framer.fault, FramingError)
    assert framer.pending == 0
    with pytest.raises(FramingError, match="99,999"):
        framer.feed(b"\x02later\x03")


@given(st.integers(0, 99), st.booleans(), st.integers(0, 99), st.integers(4, 255), st.integers(0, 700))
@example(99, True, 99, 0x7F, 500)
@example(99, True, 99, 0x7F, 530)
@example(99, True, 99, 0xFF, 270)
def test_the_envelope_is_right_at_every_size(trn, is_result, operation, octet, count):
    body = bytes((octet,)) * count + b"/"
    text = f"{trn:02}/{len(body) + 16:05}/{'OR'[is_result]}/{operation:02}/".encode() + body
    frame = text + b"%02X" % (sum(text) % 256)
    assert write_frame(trn, is_result, operation, body) == b"\x02" + frame + b"\x03"
    assert read_header(frame) == read_header(text + frame[-2:].lower()) == (trn, is_result, operation)


@pytest.mark.parametrize(
    ("frame", "code", "header"),
    [
        (ALERT[:-1] + b"0", NackCode.CHECKSUM_ERROR, (7, False, 31)),
        (ALERT[:-2] + b"ZZ", NackCode.CHECKSUM_ERROR, (7, False, 31)),
        (b"00/00019/R/60/A//00", NackCode.CHECKSUM_ERROR, (0, True, 60)),
        (b"07/00029/O/31/900100/0539/2A", NackCode.SYNTAX_ERROR, (7, False, 31)),
        (ALERT.replace(b"900100", b"9001"), NackCode.SYNTAX_ERROR, (7, False, 31)),
        (ALERT.replace(b"00028", b"25"), NackCode.SYNTAX_ERROR, (7, False, 31)),
        (ALERT.replace(b"00028", b"+0028"), NackCode.SYNTAX_ERROR, (7, False, 31)),
        (ALERT.replace(b"9/29", b"9029"), NackCode.SYNTAX_ERROR, (7, False, 31)),
        (ALERT.replace(b"/O/", b"/X/"), NackCode.SYNTAX_ERROR, (7, None, 31)),
        (ALERT.replace(b"07", b" 7"), NackCode.SYNTAX_ERROR, (None, False, 31)),
        (b"07/00014/O/31/", NackCode.SYNTAX_ERROR, (7, False, 31)),
        (b"07/0", NackCode.SYNTAX_ERROR, (7, None, None)),
        (b"", NackCode.SYNTAX_ERROR, (None, None, None)),
    ],
)
def test_a_damaged_frame_tells_how_to_answer(frame, code, header):
    assert read_header(ALERT) == (7, False, 31)
    with pytest.raises(FrameError) as caught:
        read_header(frame)
    error = caught.value
    assert (error.code, (error.trn, error.is_result, error.operation)) == (code, header)
    assert str(error).encode() in write_nack(7, 31, error.code, str(error))


@pytest.mark.parametrize(
    ("trn", "operation", "body", "words"),
    [
        (100, 31, b"/", "0 to 99"),
        (-1, 31, b"/", "0 to 99"),
        (0, 100, b"/", "0 to 99"),
        (0, 31, b"a\x02/", "STX"),
        (0, 31, b"a\x03/", "ETX"),
        (0, 31, b"a", "slash"),
        pytest.param(0, 31, b"/" * (MAX_FRAME - 15), "99,999", id="overlong"),
    ],
)
def test_an_unsound_frame_is_not_written(trn, operation, body, words):
    with pytest.raises(FieldError, match=words):
        write_frame(trn, False, operation, body)
