"""Our UCP client and Kannel, given the same messages, side by side."""

import re
from datetime import UTC, datetime, timedelta

import pytest

import ucp
from smppstack import Message, sync
from smppstack.net.background import Background
from smppstack.server import simulator
from tests.support.kannel import PHONE, SHOP, running_kannel, wait_until
from tests.support.tap import tapped

HOUR = timedelta(hours=1)
PORTS = {"coding": 1, "udh": bytes.fromhex("0605040B8423F0")}
# The content, our keywords, and Kannel's parameters.
ALIKE = {
    "plain": ("Hello world", {}, {}),
    "empty": ("", {}, {}),
    "national": ("@£$_üÄÖ§¿ß/\nend", {}, {}),
    "extension": ("€5 [a] {b} ~^|\\", {}, {}),
    "160": ("0123456789" * 16, {}, {}),
    "plus": ("Hi", {"to": "+" + PHONE}, {"to": "+" + PHONE}),
    **{
        f"from {sender}": ("Hi", {"sender": sender}, {"from": sender})
        for sender in ("A", "Shop", "Example", "Examples", "My Shop 24h", "ALPHA@NUM", "+" + SHOP, "12345")
    },
    "ucs2": ("Привет 世界 🙂", {}, {"coding": 2}),
    "binary": (b"\x00/\x02\x03\xff", {}, {"coding": 1}),
    "ports": (b"\x01\x06\xff", {"ports": (2948, 9200)}, PORTS),
    "text with ports": ("Hi", {"ports": (2948, 9200)}, PORTS | {"coding": 0}),
    "long gsm": ("Long text é. " * 30, {}, {}),
    "long, an escape at the cut": ("a" * 152 + "€" + "b" * 20, {}, {}),
    "long ucs2": ("Длинный текст. " * 12, {}, {"coding": 2}),
    "long binary": (bytes(range(200)), {}, {"coding": 1}),
    "long with ports": (bytes(range(200)), {"ports": (2948, 9200)}, PORTS),
    "flash": ("Flash", {"flash": True}, {"mclass": 0}),
    "receipt": ("Hi", {"receipt": True}, {"dlr-mask": 3}),
    "every receipt": ("Hi", {"receipt": True, "extra": {"NT": 7}}, {"dlr-mask": 7}),
    "billing": ("Paid", {"extra": {"billing": "TARIFF1"}}, {"binfo": "TARIFF1"}),
    "billing, long ucs2": ("Я" * 80, {"extra": {"billing": "T1"}}, {"binfo": "T1", "coding": 2}),
    "billing, binary": (b"\x01", {"extra": {"billing": "T1"}}, {"binfo": "T1", "coding": 1}),
    "rpid": ("Hi", {"extra": {"RPID": 65}}, {"pid": 65}),
}
UNALIKE = {
    "flash ucs2": ("Я", {"flash": True}, {"mclass": 0, "coding": 2}),
    "flash binary": (b"\x01", {"flash": True}, {"mclass": 0, "coding": 1}),
    "long receipt": ("a" * 200, {"receipt": True}, {"dlr-mask": 3}),
    "pair at the cut": ("Я" * 66 + "🙂" + "Я" * 9, {}, {"coding": 2}),
    "validity": ("Hi", {"valid_for": HOUR}, {"validity": 60}),
    "deferred": ("Hi", {"send_at": 2 * HOUR}, {"deferred": 120}),
    "both times": ("Hi", {"send_at": 2 * HOUR, "valid_for": 3 * HOUR}, {"deferred": 120, "validity": 180}),
}


def written(tap, operation):
    frames = map(ucp.decode, ucp.Framer().feed(tap.from_client))
    return [frame for frame in frames if frame.operation == operation]


def fields_of(submit):
    """Each sender picks its own concatenation reference."""
    fields = dict(submit.fields)
    if submit.udh.concatenation:
        fields["XSer"] = re.sub(r"0003..(0.0.)", r"0003xx\1", fields["XSer"], count=1)
    return fields


@pytest.fixture(scope="module")
def both(tmp_path_factory):
    """By name, the fields of each frame: ours, then Kannel's."""
    background = Background(lambda: simulator(ucp=0))
    port, found = background.value.ports["ucp"], {}
    try:
        with (
            tapped(port) as ours,
            tapped(port) as theirs,
            running_kannel("ucp", theirs.port, tmp_path_factory.mktemp("kannel")) as kannel,
            sync.connect(f"ucp://900100:secret@127.0.0.1:{ours.port}", sender=SHOP, keepalive=0.1) as client,
        ):
            for name, (content, keywords, parameters) in (ALIKE | UNALIKE).items():
                start, keywords = len(written(ours, 51)), {"to": PHONE, **keywords}
                if "send_at" in keywords:
                    keywords["send_at"] += datetime.now(UTC)
                client.send(Message(text=content, **keywords)).raise_for_outcome()
                kannel.send(content, **parameters)
                wait_until(lambda: len(written(theirs, 51)) >= len(written(ours, 51)))
                found[name] = [list(map(fields_of, written(tap, 51)[start:])) for tap in (ours, theirs)]
            wait_until(lambda: all(written(tap, 31) and written(tap, 53) for tap in (ours, theirs)))
            for name, operation in {"login": 60, "keep-alive": 31, "ack": 53}.items():
                found[name] = [[written(tap, operation)[0].fields] for tap in (ours, theirs)]
    finally:
        background.close()
    return found


def differences(both, name):
    return [
        {key: (ours.get(key), theirs.get(key)) for key in ours | theirs if ours.get(key) != theirs.get(key)}
        for ours, theirs in zip(*both[name], strict=True)
    ]


@pytest.mark.parametrize("name", [*ALIKE, "login", "keep-alive", "ack"])
def test_the_fields_are_the_same(both, name):
    ours, theirs = both[name]
    assert ours == theirs != []


def test_we_ask_for_a_notification_on_every_part(both):
    assert differences(both, "long receipt") == [{}, {"NRq": ("1", None), "NT": ("3", None)}]


@pytest.mark.parametrize("name", ["flash ucs2", "flash binary"])
def test_our_flash_in_mt_4_has_class_0(both, name):
    assert differences(both, name) == [{"MCLs": ("0", "1")}]


def test_we_keep_a_surrogate_pair_in_one_part(both):
    ours, theirs = ([part["TMsg"] for part in parts] for parts in both["pair at the cut"])
    assert (ours[1][:8], theirs[1][:8]) == ("D83DDE42", "DE42042F")
    assert "".join(ours) == "".join(theirs)


@pytest.mark.parametrize(
    ("name", "minutes"),
    [("validity", {"VP": 1}), ("deferred", {"DDT": 1}), ("both times", {"DDT": 1, "VP": 121})],
)
def test_we_round_minutes_up_and_count_validity_from_the_deferred_time(both, name, minutes):
    (found,) = differences(both, name)
    assert found.keys() <= minutes.keys()
    for field, later in minutes.items():
        ours, theirs = (datetime.strptime(parts[0][field], "%d%m%y%H%M") for parts in both[name])
        # The minute may turn between our message and Kannel's.
        assert (ours - theirs) / timedelta(minutes=1) in (later, later - 1)
