"""`smppstack decode`, given UCP."""

import json

import pytest
from typer.testing import CliRunner

import ucp
from smppstack.cli import app

ALERT = "00/00028/O/31/900100/0539/22"
WIRE = f"\x02{ALERT}\x03".encode()


def decode(*arguments, **options):
    return CliRunner().invoke(
        app, ["decode", *arguments], catch_exceptions=False, env={"COLUMNS": "200"}, **options
    )


def told(pasted):
    return [json.loads(line) for line in decode("--json", input=pasted).stdout.splitlines()]


@pytest.mark.parametrize(
    "pasted",
    [
        WIRE,
        f"  {ALERT}\r\n",
        f"<STX>{ALERT}<ETX>",
        f"^B{ALERT}^C",
        repr(WIRE),
        WIRE.hex(),
        WIRE.hex(" ").upper(),
        f"{ALERT}\r\n".encode("utf-16"),
        ALERT.encode("utf-8-sig"),
        f"2026/12/17 22:40:29 sent {ALERT}",
        f"2026-12-17 22:40:29 [7] [6] DEBUG: EMI2[emi]: emi2 sending packet: <\x02{ALERT}\x03>",
        f'{{"frame": "{ALERT}", "at": 1}}',
        f"sent <{ALERT}> to the SMSC",
    ],
)
def test_a_frame_as_people_paste_it(pasted):
    assert told(pasted) == [
        {"operation": 31, "kind": "operation", "trn": 0, "fields": {"AdC": "900100", "PID": "0539"}}
    ]


@pytest.mark.parametrize("pasted", [WIRE * 2, f"{ALERT}\n{ALERT}", f"{ALERT} {ALERT}", (WIRE * 2).hex()])
def test_several_frames(pasted):
    assert [one.get("operation") for one in told(pasted)] == [31, 31]


def test_a_damaged_frame_is_explained_and_the_next_is_read():
    assert [one.get("error") for one in told(f"{ALERT[:-1]}3\n{ALERT[:-5]}\n{ALERT}0\n{ALERT}")] == [
        "the checksum is wrong; the frame adds up to 22",
        "LEN says 28 octets, but the frame has 23",
        "LEN says 28 octets, but the frame has 29",
        None,
    ]


@pytest.mark.parametrize(
    "frame",
    [
        ucp.Login("900100", "secret", new_password="secret"),
        ucp.Submit("1", "Hi", fields={"AC": "secret"}),
        ucp.UnknownOperation(61, ["900100", "736563726574"]),
    ],
    ids=["login", "authentication code", "unknown operation"],
)
def test_the_table_masks_passwords(frame):
    shown = decode(ucp.encode(frame).decode()).stdout
    assert ("***" in shown, "secret" in shown, "736563726574" in shown) == (True, False, False)


def test_the_table_explains():
    submit = ucp.Submit("1", "Привет", sender="Shop", xser=[(0xF7, b"\1")])
    shown = decode(*(ucp.encode(frame).decode() for frame in (submit, ucp.Nack(51, 24)))).stdout
    for words in ("a message to send", "Привет", "Shop", "a vendor's own type", "MESSAGE_TOO_LONG"):
        assert words in shown
