import doctest
import pickle
import traceback
from contextlib import suppress
from datetime import datetime

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import ucp
from smscodecs import Encoding, Udh
from ucp.framing import write_frame

NOON = datetime(2026, 12, 17, 12)


def wire(operation, body, *, is_result=False):
    return write_frame(9, is_result, operation, body.encode("latin-1"))


def again(frame):
    return ucp.decode(ucp.encode(frame))


def test_the_example_in_the_package_docstring_runs():
    assert doctest.testmod(ucp) == (0, 2)


def test_every_public_name_and_every_code_explains_itself():
    assert all(getattr(ucp, name).__doc__ for name in ucp.__all__)
    for codes in (ucp.Operation, ucp.NackCode, ucp.DeliveryStatus, ucp.Reason, ucp.XSerType):
        assert len(codes) == len(codes.__members__)
        assert all(code.meaning for code in codes)


def test_a_submit_gives_back_its_values():
    udh = Udh(((0x24, b"\1"),))
    later = datetime(2026, 12, 18, 6, 30)
    sent = ucp.Submit(
        "123",
        "Ğ",
        sender="Müller",
        message_class=0,
        udh=udh,
        xser=[(ucp.XSerType.BILLING, b"T/1")],
        notify=ucp.Notify.BUFFERED,
        deliver_at=NOON,
        valid_until=later,
    )
    read = again(sent)
    assert (read.sender, read.text, read.data, read.udh) == ("Müller", "Ğ", b"\x1bG", udh)
    assert (read.coding[:2], read.billing, read.notify) == ((Encoding.GSM, 0), b"T/1", ucp.Notify.BUFFERED)
    assert (read.deliver_at, read.valid_until, read.timestamp) == (NOON, later, None)
    assert pickle.loads(pickle.dumps(read)) == sent


@pytest.mark.parametrize("notify", [None, ucp.Notify.SMSC_DEFAULT])
def test_no_notifications_differ_from_the_default_ones(notify):
    assert again(ucp.Submit("1", "", notify=notify)).notify is notify


@pytest.mark.parametrize("content", ["Hi", b"\0H\0i"])
def test_an_encoding_can_be_named(content):
    read = again(ucp.Submit("1", content, encoding="ucs2"))
    assert (read.text, read.fields["TMsg"]) == ("Hi", "00480069")


def test_codes_have_names_where_they_are_known():
    def notification(status, reason):
        return again(ucp.Notification("1", status, sender="2", timestamp=NOON, reason=reason, done_at=NOON))

    known, unknown = notification(0, 0), notification(7, 999)
    assert (known.status.name, known.reason.name, known.done_at) == ("DELIVERED", "UNSPECIFIED", NOON)
    assert (unknown.status, unknown.reason) == (7, 999)
    assert again(ucp.Nack(51, 24)).code is ucp.NackCode.MESSAGE_TOO_LONG
    assert again(ucp.Nack(51, 97)).code == 97


def test_an_ack_tells_a_changed_validity():
    assert again(ucp.Ack(51, valid_until=NOON)).valid_until == NOON


def test_a_frame_is_read_in_any_wrapping():
    frame = wire(31, "acme/0539/")
    for wrapped in (frame, frame[1:-1], frame.decode() + "\r\n", bytearray(frame)):
        assert ucp.decode(wrapped).account == "acme"


def test_surplus_fields_are_dropped_and_lower_case_hex_is_raised():
    read = ucp.decode(wire(1, "1/2//3/6a6b/more/fields/"))
    assert read.text == "jk"
    assert ucp.encode(read) == wire(1, "1/2//3/6A6B/")


def test_too_few_fields_are_a_syntax_error():
    with pytest.raises(ucp.FrameError, match="32 fields") as caught:
        ucp.decode(wire(51, "/" * 32))
    assert vars(caught.value) == {"code": 2, "trn": 9, "is_result": False, "operation": 51}


@pytest.mark.parametrize(
    ("body", "fields"),
    [
        ("A/", {"ACK": "A"}),
        ("A/1:2/", {"ACK": "A", "SM": "1:2"}),
        ("A//1:2/more/", {"ACK": "A", "SM": "1:2"}),
        ("N/04/", {"NACK": "N", "EC": "04"}),
        ("N/04/over 10/s//", {"NACK": "N", "EC": "04", "SM": "over 10/s"}),
    ],
)
def test_an_odd_result_still_counts(body, fields):
    assert ucp.decode(wire(51, body, is_result=True)).fields == fields


def test_an_unknown_operation_is_kept_whole():
    frame = wire(61, "a//b///")
    read = ucp.decode(frame)
    assert (type(read), read.operation, read.fields) == (ucp.UnknownOperation, 61, {"1": "a", "3": "b"})
    assert ucp.encode(read) == frame


def test_a_damaged_field_spoils_only_what_needs_it():
    read = ucp.decode(wire(30, "1/2///////never/4869/"))
    assert read.text == "Hi"
    with pytest.raises(ucp.FieldError):
        _ = read.valid_until


def test_an_inquiry_has_no_text():
    assert again(ucp.MessageOperation(55, {"AdC": "1"})).text is None


@pytest.mark.parametrize(
    ("build", "words"),
    [
        (lambda: ucp.Submit("1" * 17, "Hi"), "AdC must be up to 16 digits"),
        (lambda: ucp.Submit("+", "Hi"), "AdC must be"),
        (lambda: ucp.Submit("", "Hi"), "needs AdC"),
        (lambda: ucp.Submit("1", "a" * 161), "the limit is 160"),
        (lambda: ucp.Submit("1", "я", encoding="gsm"), "as gsm"),
        (lambda: ucp.Submit("1", "\ud800"), "as ucs2"),
        (lambda: ucp.Submit("1", "Hi", encoding="morse"), "not an SMS encoding"),
        (lambda: ucp.Submit("1", "Hi", trn=100), "0 to 99"),
        (lambda: ucp.Submit("1", "Hi", fields={"Colour": "1"}), "no field named 'Colour'"),
        (lambda: ucp.Submit("1", "Hi", fields={"TMsg": "00"}), "no place for TMsg"),
        (lambda: ucp.Submit("1", "Hi", fields={"NRq": 0}), "NRq must be a str"),
        (lambda: ucp.Ack(31, valid_until=NOON), "no place for MVP"),
        (lambda: ucp.Nack(51, 100), "EC must be 2 digits"),
        (lambda: ucp.Frame(61, {}), "UnknownOperation"),
    ],
)
def test_a_refusal_says_what_is_wrong(build, words):
    with pytest.raises(ucp.FieldError, match=words):
        ucp.encode(build())


@pytest.mark.parametrize("intruder", "/\x02\x03\n")
def test_nothing_can_be_smuggled_through_a_field(intruder):
    frames = [
        ucp.Submit("1", "Hi", sender="+44", message_class=0),
        ucp.Login("a", "b"),
        ucp.Alert("a"),
        ucp.Nack(51, 2, "no"),
    ]
    for frame in [*frames, ucp.Ack(51, "1:2"), ucp.UnknownOperation(61, ["a"])]:
        for name, value in dict(frame.fields).items():
            frame.fields[name] = value + intruder
            with pytest.raises(ucp.FieldError, match=name):
                ucp.encode(frame)
            frame.fields[name] = value


SECRET = "hunter2"
SECRET_HEX = SECRET.encode().hex().upper()


def test_a_password_can_be_any_octets():
    read = again(ucp.Login("acme", "pä/\x03", new_password=b"\xff"))
    assert (read.account, read.password) == ("acme", "pä/\x03")
    assert ucp.Login("acme", read.new_password).fields["PWD"] == "FF"


def test_no_repr_shows_a_password():
    shown = repr(
        [
            ucp.Login("acme", SECRET, new_password=SECRET),
            ucp.Submit("1", "", fields={"AC": SECRET}),
            ucp.decode(wire(61, f"acme/{SECRET_HEX}/")),
        ]
    )
    assert "OAdC='acme'" in shown
    assert SECRET not in shown and SECRET_HEX not in shown


@pytest.mark.parametrize(
    "fail",
    [
        lambda: ucp.Login("acme", SECRET + "\ud800"),
        lambda: ucp.encode(ucp.Login("acme", "", fields={"PWD": SECRET})),
        lambda: ucp.decode(wire(60, f"acme/6/5/1/{SECRET_HEX}/")),
        lambda: ucp.decode(wire(60, f"acme/6/5/1/{SECRET_HEX}/")[:-4]),
        lambda: ucp.decode(wire(60, f"acme/6/5/1/{SECRET}" + "/" * 8)).password,
    ],
)
def test_no_error_shows_a_password(fail):
    with pytest.raises(ucp.UcpError) as caught:
        fail()
    shown = "".join(traceback.format_exception(caught.value)) + repr(caught.value.__context__)
    assert SECRET not in shown and SECRET_HEX not in shown


@given(st.binary() | st.text(st.characters()))
def test_random_input_is_a_frame_error(junk):
    with pytest.raises(ucp.FrameError):
        ucp.decode(junk)


AWKWARD = ["", "1", "2", "3", "4", "A", "N", "5039", "²", "-1", "9" * 5000, "FF", "1B", "0E", "0241"]
AWKWARD += ["020100", "020108", "0201E8", "010100", "01020500", "010403250104", "3102261200", "0" * 14]


@settings(max_examples=200)
@given(
    st.sampled_from([*ucp.Operation, 0, 99]),
    st.booleans(),
    st.lists(st.sampled_from(AWKWARD), min_size=1, max_size=4),
    st.binary(max_size=6),
    st.randoms(use_true_random=True),
)
def test_a_sound_frame_of_random_fields_raises_only_our_errors(operation, is_result, pool, octets, random):
    pool += [octets.hex(), octets.translate(None, b"\2\3").decode("latin-1"), "3", "4"]
    values = [
        random.choice("AN" if is_result else pool),
        *random.choices(pool, k=random.choice([0, 2, 32, 32, 32, 34])),
    ]
    frame = wire(operation, "/".join(values)[:99_000] + "/", is_result=is_result)
    try:
        read = ucp.decode(frame)
    except ucp.FrameError as error:
        assert (error.trn, error.is_result, error.operation) == (9, False, operation)
        return
    assert f"operation={operation} trn=9" in repr(read)
    for name in dir(read):
        with suppress(ucp.FieldError):
            getattr(read, name)
    with suppress(ucp.FieldError):
        assert again(read).fields.keys() == read.fields.keys()
