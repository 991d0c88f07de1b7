"""Each short cut gives what the general path gives."""

from random import Random

from hypothesis import given
from hypothesis import strategies as st

from smppstack import Message
from smppstack.dialects.smpp import SmppDialect
from smppstack.dialects.smpp.inbound import read_fields
from smppstack.model.settings import Settings
from smppstack.smpp import Pdu, encode
from smscodecs import Splitter
from smscodecs.splitting import split_plainly

WORDS = st.text("0123456789abcXYZ:-", min_size=1, max_size=12)


@given(
    message_id=WORDS,
    stat=st.sampled_from(["DELIVRD", "UNDELIV", "ENROUTE", "delivrd", "ODD"]),
    done=st.sampled_from(["2403150941", "202403150941", "0000000000"]),
    echo=st.binary(max_size=20),
    phone=WORDS,
    ton=st.integers(0, 255),
    tlvs=st.sampled_from(["", "", "other", "id state", "state id", "id wrong"]),
)
def test_the_textbook_receipt(message_id, stat, done, echo, phone, ton, tlvs):
    text = (
        f"id:{message_id} sub:001 dlvrd:001 submit date:2403150940 done date:{done} stat:{stat} err:0a text:"
    )
    fields = {"source_addr": phone, "source_addr_ton": ton, "destination_addr": "Shop", "esm_class": 4}
    number = {"DELIVRD": b"\2", "UNDELIV": b"\5"}.get(stat, b"\1")
    known = {"other": (0x1E, b"other\0"), "id": (0x1E, message_id.encode() + b"\0")}
    known |= {"state": (0x427, number), "wrong": (0x427, b"\3")}
    added = [known[name] for name in tlvs.split()]
    frame = encode(Pdu("deliver_sm", short_message=text.encode() + echo, tlvs=added, **fields))
    reader = SmppDialect(Settings.of({"timezone": "+02:00"}), Random(0)).reader
    short, general = reader.read_textbook(frame), reader.read(read_fields(5, frame), frame)
    if tlvs in ("other", "id wrong") or stat in ("delivrd", "ODD") or b"\x11" in echo:
        assert short is None
    else:
        assert [getattr(short, name) for name in short.__slots__] == [
            getattr(general, name) for name in short.__slots__
        ]
        assert short.receipt.recipient.ton == ton


@given(
    st.sampled_from(["a€", "aя😀", "a"]).flatmap(lambda letters: st.text(letters, max_size=8)),
    st.integers(0, 60),
    st.sampled_from(["udh", "udh16"]),
)
def test_plain_splitting(text, times, long):
    splitter = Splitter(long=long)
    assert split_plainly(splitter, text * times) == splitter.split(text * times)[:2]


@given(
    st.from_regex(r"\+?[1-9][0-9]{5,14}|0[0-9]{9}", fullmatch=True),
    st.text("a@€", max_size=53) | st.text("a@[`", max_size=3) | st.sampled_from(["a" * 160, "a" * 159 + "@"]),
    st.booleans(),
)
def test_a_short_gsm_text(to, text, receipt):
    dialect = SmppDialect(Settings.of({"sender": "Shop", "extra": {"source_port": 1}}), Random(0))
    general = dialect.writer.encode(
        Message(to, text, receipt=receipt, encoding="ucs2" if "`" in text else "gsm")
    )
    assert dialect.writer.encode(Message(to, text, receipt=receipt)) == general


def test_setting_one_field_of_a_textbook_receipt_keeps_the_other():
    text = b"id:a sub:001 dlvrd:001 submit date:2403150940 done date:2403150941 stat:DELIVRD err:0 text:Hi"
    frame = encode(Pdu("deliver_sm", short_message=text, source_addr="4477", esm_class=4))
    reader = SmppDialect(Settings.of({}), Random(0)).reader
    first, second = (reader.read_textbook(frame).receipt for _ in range(2))
    first.recipient, second.extra = "other", {}
    assert (first.recipient, first.extra["text"]) == ("other", "Hi")
    assert (second.recipient, second.extra) == ("4477", {})
