"""One test for each row of docs/mgage.md, with the values of mGage's manual."""

from datetime import UTC, datetime, timedelta
from itertools import pairwise

import pytest
import trio

from smppstack import ConfigError, Message, Refused, connect
from smppstack.server import simulator
from smppstack.smpp import Pdu, decode, encode
from smscodecs import WAP_PUSH_PORTS
from smscodecs.wap import service_indication
from tests.profiles.rigs import MANUAL, on_mock_clock, timeline, times_of, why_not_sent
from tests.support.smsc import scripted_smsc
from tests.support.stepped import Stepped

PHONE = "12025550123"
PRODUCT = "ACMEX_12345_NEWS_000_D"
ACCOUNT = {"profile": "mgage", "sender": "12345", "extra": {"action": "CONTENT", "product_code": PRODUCT}}


def mgage(**values):
    return Stepped(**ACCOUNT | values)


def sent(text="Hi", to=PHONE, account=None, **options):
    rig = mgage(**account or {})
    rig.send(text, to, **options)
    return rig.all()[0]


def receipt_for(message_id, frame, **options):
    rig = mgage()
    rig.send(to=PHONE, **{"receipt": True, "ref": "ours"} | options)
    rig.answer(id=message_id)
    rig.feed(frame)
    (receipt,) = rig.handle()
    return receipt


def inbound(text):
    rig = mgage()
    rig.deliver(text.encode("utf-16-be"), PHONE, data_coding=8)
    return rig.handle()[0]


@on_mock_clock
async def test_bind():
    async with (
        scripted_smsc() as smsc,
        connect(smsc.url.replace("user:hunter22", "acmex:example"), **ACCOUNT),
    ):
        pass
    assert encode(smsc.seen[0]) == MANUAL["mgage-bind-transceiver"]
    with pytest.raises(ConfigError, match="mGage does not offer UCP"):
        async with connect("sim://?protocol=ucp&profile=mgage"):
            pass


@on_mock_clock
async def test_one_bind_and_unbind():
    async with scripted_smsc() as smsc:

        async def answer_slowly(request):
            await trio.sleep(1)
            await smsc.answer(request)

        smsc.on["unbind"] = answer_slowly
        async with connect(smsc.url, **ACCOUNT):
            left = trio.current_time()
        assert trio.current_time() - left == pytest.approx(1)
    assert [pdu.command for pdu in smsc.seen] == ["bind_transceiver", "unbind"]


@on_mock_clock
async def test_rebind():
    async with simulator(profile="mgage") as smsc, connect(smsc.url, **ACCOUNT) as client:
        smsc.cut_links()
        await trio.sleep(2)
        assert (client.stats.reconnects, len(smsc.links)) == (1, 1)


def test_enquire_link():
    rig = mgage()
    rig.wait(30)
    rig.feed(Pdu("enquire_link_resp", sequence=rig.all("enquire_link")[0].sequence))
    rig.wait(59.9)
    assert times_of(rig, rig.all("enquire_link")) == [30, 60]
    assert rig.link.cause is None
    rig.wait(0.1)
    assert "the link is dead" in str(rig.link.cause)


@on_mock_clock
async def test_operations():
    async with connect("sim://", **ACCOUNT) as client:
        (message_id,) = (await client.send(Message(PHONE, "Hi"))).ids
        assert (await client.query(message_id)).state == "delivered"
        with pytest.raises(ConfigError, match="mGage does not offer cancel"):
            await client.cancel(message_id)
        with pytest.raises(ConfigError, match="mGage does not offer replace"):
            await client.replace(message_id, "Ho")


@pytest.mark.parametrize(("values", "expected"), [({}, 10), ({"window": 50}, 50)])
def test_window(values, expected):
    rig = mgage(**values)
    for _ in range(60):
        rig.send(to=PHONE)
    rig.wait(20)
    assert len(rig.all()) == expected


def test_rate():
    rig = mgage(window=50)
    for _ in range(30):
        rig.send(to=PHONE)
    rig.wait(3)
    times = times_of(rig, rig.all())
    assert len(times) == 30
    assert all(later - earlier > 1 for earlier, later in zip(times, times[10:], strict=False))


def test_pause_for_each_throttle():
    rig = mgage()
    for _ in range(3):
        rig.send(to=PHONE)
    rig.wait(1)
    for index in range(3):
        rig.answer(index, 0x58)
    rig.send("next", PHONE)
    rig.wait(5)
    assert (times_of(rig, rig.all()[3:]), rig.all()[3]["short_message"]) == ([4], b"next")


def refuse_throughout(rig, status, most):
    """Refuse each submit as soon as it is written. Returns the waits between them."""
    answered = 0
    rig.send(to=PHONE)
    while not rig.results and answered <= most:
        if rig.link.cause is not None:
            rig.bind()
        if len(submits := rig.all()) > answered:
            answered = len(submits)
            rig.answer(status=status)
        elif rig.link.cause is None:
            rig.wait(min(rig.account.advance(rig.now) - rig.now, 1e6))
    return [later - earlier for earlier, later in pairwise(times_of(rig, rig.all()))]


@pytest.mark.parametrize(
    ("status", "delay", "limit", "step"),
    [
        (0x04, 30, 10, 0),
        (0x08, 10, 100, 1),
        (0x0D, 30, 10, 0),
        (0x11, 30, 10, 0),
        (0x13, 30, 10, 0),
        (0x14, 10, None, 1),
        (0x45, 10, 10, 1),
        (0x58, 10, None, 5),
        (0x67, 30, 10, 0),
        (0xFE, 10, 100, 1),
    ],
)
def test_resubmit_table(status, delay, limit, step):
    rig = mgage(deadline=1e6, keepalive=0)
    assert refuse_throughout(rig, status, 120) == [delay + step * n for n in range(limit or 120)]
    assert [(one.outcome, one.error.code) for one in rig.results] == ([("refused", status)] if limit else [])
    assert len(rig.all("bind_transceiver")) == (11 if status == 0x04 else 1)


def test_deadline_caps_resubmits():
    rig = mgage(keepalive=0)
    assert refuse_throughout(rig, 0x58, 120) == list(range(10, 80, 5))
    assert (rig.now, rig.outcomes, rig.results[0].error.name) == (595, ["refused"], "ESME_RTHROTTLED")


@on_mock_clock
async def test_resubmit_table_on_logins_and_queries():
    events, on_link = timeline()
    async with scripted_smsc() as smsc, connect(smsc.url, on_link=on_link, **ACCOUNT) as client:
        smsc.on["query_sm"] = lambda request: smsc.answer(request, 0x67)
        with pytest.raises(Refused, match="ESME_RQUERYFAIL"):
            await client.query("0j6t9u01odiiva07mc44h30i9f3g")
        assert (trio.current_time(), len(smsc.all("query_sm"))) == (0, 1)

        async def refuse_once(request):
            del smsc.on["bind_transceiver"]
            await smsc.answer(request, 0x0D)

        smsc.on["bind_transceiver"] = refuse_once
        await smsc.write(Pdu("unbind", sequence=1))
        await trio.sleep(40)
        (refused_at, refusal), (bound_at, bound) = events[-2:]
        assert (refusal.error.code, bound.up, bound_at - refused_at) == (0x0D, True, pytest.approx(30))


@pytest.mark.parametrize("status", [0x01, 0x0B, 0x64, 0xC3, 0xFF, 0x400])
def test_other_errors_are_final(status):
    rig = mgage(keepalive=0)
    assert (refuse_throughout(rig, status, 5), rig.outcomes) == ([], ["refused"])


def test_submit():
    assert encode(sent("Hello World"))[16:] == MANUAL["mgage-submit"][16:]
    assert encode(sent("Hello World", "+1 202 555 0123"))[16:] == MANUAL["mgage-submit"][16:]


@pytest.mark.parametrize(
    ("options", "feature"),
    [
        ({"valid_for": timedelta(hours=1)}, "valid_for"),
        ({"send_at": datetime(2030, 1, 1, tzinfo=UTC)}, "send_at"),
        ({"flash": True}, "flash"),
        ({"ports": 5000}, "ports"),
        ({"extra": {"service_type": "CMT"}}, "service_type"),
        ({"extra": {"priority_flag": 1}}, "priority_flag"),
        ({"extra": {"esm_class": 3}}, "esm_class"),
    ],
)
def test_other_fields_are_null(options, feature):
    error = why_not_sent(mgage(), to=PHONE, **options)
    assert f"does not offer {feature}" in error or f"{feature} must be one of" in error


def test_north_american_numbers():
    assert [sent(to=to)["destination_addr"] for to in ("5008885555", "15008885555", "+15008885555")] == [
        "5008885555",
        "15008885555",
        "15008885555",
    ]
    for to in ("+447700900123", "+4520123456", "8885555", "25008885555"):
        assert "set numbers=international" in why_not_sent(mgage(), to=to)


def test_international_numbers():
    abroad = {"numbers": "international"}
    submits = [sent(to=to, account=abroad) for to in ("+447700900123", "00447700900123", "15008885555")]
    assert [(one["destination_addr"], one["dest_addr_ton"], one["dest_addr_npi"]) for one in submits] == [
        ("447700900123", 0, 0),
        ("447700900123", 0, 0),
        ("15008885555", 0, 0),
    ]
    assert "write + and the country code" in why_not_sent(mgage(**abroad), to="5008885555")


@on_mock_clock
async def test_product_code_and_action():
    assert "needs product_code and action" in why_not_sent(mgage(extra={}), to=PHONE)
    assert "needs product_code on" in why_not_sent(mgage(), to=PHONE, extra={"product_code": ""})
    async with simulator(profile="mgage") as smsc:
        async with connect(f"{smsc.url}?profile=mgage&extra.product_code={PRODUCT}") as client:
            await client.send(Message(PHONE, "Hi", extra={"action": "HELP"}))
        assert decode(smsc.ledger[0].raw).tlvs == [(0x1520, PRODUCT.encode()), (0x1581, b"HELP")]


def test_actions():
    for action in ("CONTENT", "HELP", "SYSTEM", "WAPPUSH"):
        assert dict(sent(extra={"action": action.lower()}).tlvs)[0x1581] == action.encode()
    assert why_not_sent(mgage(), to=PHONE, extra={"action": "STOP"}) == (
        "extra: action must be one of CONTENT, HELP, SYSTEM, WAPPUSH, not 'STOP'"
    )


def test_message_id():
    rig = mgage()
    for name in ("mgage-submit-resp", "mgage-submit-resp-throttled"):
        rig.wait(1)
        rig.send(to=PHONE, deadline=5)
        rig.feed(MANUAL[name][:12] + rig.all()[-1].sequence.to_bytes(4) + MANUAL[name][16:])
    assert [(one.outcome, one.ids) for one in rig.results] == [
        ("accepted", ("0j6t9u01odiiva07mc44h30i9f3g",)),
        ("refused", ()),
    ]


def test_receipt_options():
    assert encode(sent("Hello World", receipt=True))[16:] == MANUAL["mgage-submit-receipt-requested"][16:]
    names = ("none", "final", "failure", "enroute", "enroute_and_final", "enroute_and_failure")
    flags = [sent(extra={"registered_delivery": name})["registered_delivery"] for name in names]
    assert flags == [0, 1, 2, 4, 5, 6]
    assert "must be one of" in why_not_sent(mgage(), to=PHONE, extra={"registered_delivery": 0x10})


def test_unasked_receipts():
    receipt = receipt_for("1bdhdce06hqi2824q1rrm7mtr9ed", MANUAL["mgage-receipt-delivered"], receipt=False)
    assert (receipt.state, receipt.ref) == ("delivered", None)


def test_receipt_after_72_hours():
    rig = mgage(keepalive=0)
    rig.send(to=PHONE, receipt=True, ref="ours")
    rig.answer(id="1bdhdce06hqi2824q1rrm7mtr9ed")
    rig.wait(72 * 3600 + 60)
    rig.feed(MANUAL["mgage-receipt-delivered"])
    assert rig.handle()[0].ref == "ours"


def test_gateway_receipts():
    enroute = receipt_for("1p97fqj077ejda2lsepa95n8cnuu", MANUAL["mgage-receipt-enroute"])
    failure = receipt_for("0n39d4v2n3ajkq2kvbl4d5evk60i", MANUAL["mgage-receipt-undeliverable"])
    assert (enroute.ref, enroute.state, enroute.final) == ("ours", "enroute", False)
    assert (failure.ref, failure.state, failure.final, failure.error) == (
        "ours",
        "undeliverable",
        True,
        "001",
    )


def test_carrier_id_in_the_text():
    receipt = receipt_for("1bdhdce06hqi2824q1rrm7mtr9ed", MANUAL["mgage-receipt-delivered"])
    assert (receipt.ref, receipt.message_id) == ("ours", "1bdhdce06hqi2824q1rrm7mtr9ed")
    assert receipt.extra["id"] == "VZW^11d4e531c8e0"
    assert receipt_for("VZW^11d4e531c8e0", MANUAL["mgage-receipt-delivered"]).ref is None


@pytest.mark.parametrize(
    ("number", "word", "state", "final"),
    [
        (1, "ENROUTE", "enroute", False),
        (2, "DELIVRD", "delivered", True),
        (3, "EXPIRED", "expired", True),
        (4, "DELETED", "deleted", True),
        (5, "UNDELIV", "undeliverable", True),
        (6, "ACCEPTE", "accepted", False),
        (7, "UNKNOWN", "unknown", True),
        (8, "REJECTD", "rejected", True),
    ],
)
def test_states(number, word, state, final):
    for text, tlvs in ((f"id:x stat:{word}", []), ("id:x", [(0x0427, bytes([number]))])):
        fields = {"short_message": text.encode(), "tlvs": [(0x1E, b"a1\0"), *tlvs]}
        receipt = receipt_for("a1", Pdu("deliver_sm", sequence=1, esm_class=4, source_addr=PHONE, **fields))
        assert (receipt.ref, receipt.state, receipt.final) == ("ours", state, final)


def test_receipt_text_and_idd():
    receipt = receipt_for("0fkdjrt00g003v0h7k4351h4u2ds", MANUAL["mgage-receipt-text-example"])
    assert receipt.done_at == datetime(2008, 10, 20, 18, 41)
    assert [receipt.extra[name] for name in ("dlvrd", "text", "idd")] == [
        "001",
        "hello wireless world",
        "vZW^11d3f64ac9d61",
    ]
    assert receipt_for("x", MANUAL["mgage-receipt-undeliverable"]).extra["idd"] == "null"


@pytest.mark.parametrize(
    ("code", "meaning"),
    [
        ("20700", "the number is deactivated; cancel its subscriptions"),
        ("-20700", "the number is deactivated; cancel its subscriptions"),
        ("03573", "the number is invalid or cannot be routed"),
        ("00a", None),
    ],
)
def test_error_codes(code, meaning):
    rig = mgage()
    rig.deliver(f"id:a1 stat:UNDELIV err:{code} text:".encode(), PHONE, esm_class=8)
    (receipt,) = rig.handle()
    assert (receipt.error, receipt.extra.get("error_meaning")) == (code, meaning)


def test_wap_push():
    manual = decode(MANUAL["mgage-wap-push-with-tlvs"])
    assert encode(sent(manual["short_message"][7:], ports=WAP_PUSH_PORTS))[16:] == encode(manual)[16:]
    ours = sent(service_indication("http://wap.yahoo.com", "m-Qube Msg"), ports=WAP_PUSH_PORTS)
    # The transaction id and the WBXML version are the sender's choice.
    assert ours["short_message"][12:] == manual["short_message"][12:]


def test_wap_push_in_one_part():
    assert len(sent(bytes(133), ports=WAP_PUSH_PORTS)["short_message"]) == 140
    assert "shorten its URL" in why_not_sent(mgage(), bytes(134), PHONE, ports=WAP_PUSH_PORTS)


def test_inbound_carrier():
    rig = mgage()
    rig.feed(MANUAL["mgage-mo"])
    (message,) = rig.handle()
    assert (message.sender, message.recipient, message.text) == (PHONE, "12345", "Hello World")
    assert message.extra == {"carrier_id": "2", "carrier_name": "TMobile", "carrier": "T-Mobile"}


def test_inbound_is_answered():
    rig = mgage()
    for ok in (True, False):
        rig.feed(MANUAL["mgage-mo"])
        rig.handle(ok)
    assert rig.acks == [0, 0x64]


def test_stop():
    for text in (
        "STOP",
        " stop. ",
        "Stop please",
        "STOPALL",
        "end",
        "Cancel",
        "UNSUBSCRIBE",
        "quit",
        "Arrêt",
    ):
        assert inbound(text).keyword == "STOP"
    assert [inbound(text).keyword for text in ("Don't stop", "Stopping by", "")] == [None] * 3


def test_help():
    assert [inbound(text).keyword for text in ("HELP", "help?", "Aide", "helpful")] == [*["HELP"] * 3, None]


def test_character_sets():
    assert [
        (one["data_coding"], one["short_message"])
        for one in (
            sent("é@"),
            sent("é@", encoding="latin1"),
            sent("Ж"),
            sent("é@", account={"alphabet": "latin1"}),
            sent("a@", account={"alphabet": "ascii"}),
            sent("é", account={"alphabet": "ascii"}),
        )
    ] == [(0, b"\x05\x00"), (3, b"\xe9@"), (8, b"\x04\x16"), (0, b"\xe9@"), (0, b"a@"), (8, b"\x00\xe9")]
    assert "does not take data_coding 1 " in why_not_sent(mgage(), "Hi", PHONE, encoding="ascii")
    assert "does not take data_coding 6 " in why_not_sent(mgage(), "Ж", PHONE, encoding="iso8859-5")
    assert "does not take data_coding 4 " in why_not_sent(mgage(), b"\xff", PHONE)


@pytest.mark.parametrize(
    ("letter", "encoding", "limit"), [("a", None, 160), ("ê", "latin1", 140), ("Ж", None, 70)]
)
def test_lengths(letter, encoding, limit):
    assert sent(letter * limit, encoding=encoding)["esm_class"] == 0
    assert sent(letter * (limit + 1), encoding=encoding)["esm_class"] == 0x40
    assert "max_parts" in why_not_sent(mgage(max_parts=1), letter * (limit + 1), PHONE, encoding=encoding)
    with pytest.raises(ConfigError, match="long: mGage does not offer payload"):
        mgage(long="payload")


@pytest.mark.parametrize("max_parts", [1, 255])
@pytest.mark.parametrize(
    ("text", "alphabet", "data_coding", "codec"),
    [
        ("ê" * 70, "gsm", 8, "utf-16-be"),
        ("ê" * 71, "gsm", 3, "latin-1"),
        ("fenêtre " * 10, "gsm-packed", 3, "latin-1"),
        ("`" * 140, "gsm", 3, "latin-1"),
        ("é" * 160, "ascii", 3, "latin-1"),
        ("é" * 160, "latin1", 0, "latin-1"),
        ("[" * 80, "ascii", 0, "ascii"),
    ],
)
def test_what_fits_one_message_is_not_split(text, alphabet, data_coding, codec, max_parts):
    pdu = sent(text, account={"alphabet": alphabet, "max_parts": max_parts})
    assert (pdu["esm_class"], pdu["data_coding"], pdu["short_message"]) == (
        0,
        data_coding,
        text.encode(codec),
    )


@pytest.mark.parametrize(
    ("text", "alphabet"),
    [
        ("ê" * 141, "gsm"),
        ("ê" * 79 + "€", "gsm"),
        ("ê" * 79 + "\x80", "gsm"),
        ("é" * 161, "ascii"),
        ("[" * 81, "ascii"),
        ("[" * 81, "latin1"),
        ("`" * 141, "ascii"),
    ],
)
def test_what_mgage_would_cut_or_change_goes_as_ucs2(text, alphabet):
    rig = mgage(alphabet=alphabet, rate=None)
    rig.send(text, PHONE)
    parts = rig.all()
    assert {one["data_coding"] for one in parts} == {8}
    assert b"".join(one["short_message"][6:] for one in parts).decode("utf-16-be") == text
    assert "max_parts" in why_not_sent(mgage(alphabet=alphabet, max_parts=1), text, PHONE)


def test_an_encoding_that_is_asked_for_is_kept():
    assert sent("ê" * 80, encoding="ucs2")["data_coding"] == 8
    assert sent("ê" * 80, extra={"data_coding": 8})["short_message"][6:8] == b"\0\xea"
    assert sent("a" * 160, encoding="latin1")["short_message"] == b"a" * 160
    assert "may be cut" in why_not_sent(mgage(), "[" * 81, PHONE, encoding="latin1")


@pytest.mark.parametrize("rule", ['unsupported = ["latin1"]', "parameters.data_coding.choices = [0, 8, 244]"])
def test_latin1_is_not_chosen_where_a_profile_forbids_it(rule, tmp_path):
    (path := tmp_path / "own.toml").write_text(f'base = "mgage"\n{rule}')
    assert sent("ê" * 80, account={"profile": path})["data_coding"] == 8
