"""The tuned path against the grammar."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

import ucp
from smscodecs import DataCoding, Encoding
from ucp import tuned
from ucp.content import write_content
from ucp.fields import FIELD_MEANINGS, message_field
from ucp.framing import write_frame

INDEXES = {name: getattr(tuned, name.upper()) for name in FIELD_MEANINGS if hasattr(tuned, name.upper())}
SHARED = {
    "OAdC": "0753f41b0e",
    "OTOA": "5039",
    "AC": "code",
    "NRq": "1",
    "NAdC": "11",
    "NT": "7",
    "NPID": "0539",
    "LRq": "0",
    "LRAd": "12",
    "LPID": "0100",
    "DD": "1",
    "DDT": "0101261200",
    "VP": "0201261200",
    "RPID": "0065",
    "SCTS": "030126120000",
    "Dst": "2",
    "Rsn": "101",
    "DSCTS": "040126120000",
    "MMS": "4",
    "PR": "p",
    "DCs": "0",
    "MCLs": "3",
    "RPI": "2",
    "CPg": "c",
    "RPLy": "r",
    "HPLMN": "13",
    "RES4": "x",
    "RES5": "y",
}
TRNS = st.integers(0, 99)
OPERATIONS = st.sampled_from([51, 52, 53])
INTRUDERS = ["/", "\x02", "\x03", "\n", "é", "²", "\ud800"]


def outcome(function):
    try:
        return function()
    except ucp.UcpError as error:
        return type(error), str(error), vars(error)


def named(values):
    fields = {name: values[index] for name, index in INDEXES.items()}
    fields[message_field(values[tuned.MT])] = values[tuned.MSG]
    return {name: value for name, value in fields.items() if value}


@given(TRNS, OPERATIONS, st.lists(st.sampled_from(["", "2", "3", "4", "aB", "é "]), min_size=31, max_size=36))
def test_a_message_splits_as_the_grammar_reads_it(trn, operation, values):
    frame = write_frame(trn, False, operation, "".join(f"{value}/" for value in values).encode())[1:-1]
    assert outcome(lambda: named(tuned.split_message(frame))) == outcome(lambda: ucp.decode(frame).fields)


@given(
    OPERATIONS,
    st.sets(st.sampled_from(sorted(SHARED.keys() - {"OTOA", "Dst"}))),
    st.text("0123456789", min_size=1, max_size=16),
    st.text("0123456789", max_size=70).map(str.encode),
    st.sampled_from([Encoding.GSM, Encoding.BINARY]),
    st.booleans(),
    st.lists(st.tuples(st.integers(3, 255), st.binary(max_size=4)), max_size=2),
)
def test_a_message_is_written_as_the_grammar_writes_it(
    operation, absent, adc, data, encoding, numeric, items
):
    shared = {name: value for name, value in SHARED.items() if name not in absent}
    numeric &= encoding is Encoding.GSM
    mt, nb, message, xser = write_content(data, DataCoding(encoding), xser=items, numeric=numeric)
    fields = {**shared, "AdC": adc, "MT": mt, "NB": nb, message_field(mt): message, "XSer": xser}
    wire = ucp.encode(ucp.MessageOperation(operation, fields))
    body = tuned.SubmitTemplate(shared).body(adc, mt, nb, message, xser)
    assert write_frame(0, False, operation, body) == wire
    assert tuned.join_message(tuned.split_message(wire[1:-1])) == body


@given(
    st.sampled_from([1, 30, 31, 51, 52, 53, 60, 77]),
    st.sampled_from(["A", "N", "", "AN"]),
    st.lists(st.sampled_from(["", "02", "4", "97", "1:2", "é"]), max_size=4),
)
def test_a_result_is_read_as_the_grammar_reads_it(operation, first, rest):
    frame = write_frame(5, True, operation, "".join(f"{value}/" for value in [first, *rest]).encode())[1:-1]

    def by_grammar():
        result = ucp.decode(frame)
        return result.ok, 0 if result.ok else result.code, result.system_message

    assert outcome(lambda: tuned.read_result(frame)) == outcome(by_grammar)


@given(TRNS, OPERATIONS | st.integers(0, 99), st.integers(0, 99), st.text("a1: /\x03é", max_size=3))
def test_a_result_is_written_as_the_grammar_writes_it(trn, operation, code, remark):
    ack, nack = ucp.Ack(operation, remark, trn=trn), ucp.Nack(operation, code, remark, trn=trn)
    assert outcome(lambda: tuned.write_ack(trn, operation, remark)) == outcome(lambda: ucp.encode(ack))
    assert outcome(lambda: tuned.write_nack(trn, operation, code, remark)) == outcome(
        lambda: ucp.encode(nack)
    )


@pytest.mark.parametrize("intruder", INTRUDERS, ids=ascii)
def test_nothing_can_be_smuggled_through_a_field(intruder):
    for name in SHARED:
        with pytest.raises(ucp.FieldError, match=name):
            tuned.SubmitTemplate({name: "1" + intruder})
    for position in range(5):
        values = ["1", "4", "8", "00", "020104"]
        values[position] += intruder
        with pytest.raises(ucp.FieldError):
            tuned.SubmitTemplate({}).body(*values)
    with pytest.raises(ucp.FieldError):
        tuned.join_message([intruder] + [""] * 32)


@pytest.mark.parametrize(
    ("write", "words"),
    [
        (lambda: tuned.join_message(["/"] + [""] * 31), "33 fields"),
        (lambda: tuned.SubmitTemplate({"XSer": "020100"}), "XSer"),
        (lambda: tuned.SubmitTemplate({}).body("1" * 17, "3", "", "", ""), "16 digits"),
        (lambda: tuned.SubmitTemplate({}).body("", "3", "", "", ""), "16 digits"),
        (lambda: tuned.write_nack(0, 51, 100), "2 digits"),
    ],
)
def test_a_refusal_names_the_limit(write, words):
    with pytest.raises(ucp.FieldError, match=words):
        write()
