import json
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest
from typer.testing import CliRunner

from smppstack import Message
from smppstack.cli import app
from smppstack.smpp import Pdu, encode

CASES = [
    json.loads(line)
    for file in sorted(Path(__file__).parents[1].glob("cases/*.jsonl"))
    for line in file.read_text("utf-8").splitlines()
]
THROTTLED = "00000010800000040000005800000001"


def run(*arguments, **options):
    return CliRunner().invoke(app, arguments, catch_exceptions=False, **options)


def objects(done):
    return [json.loads(line) for line in done.stdout.splitlines()]


def subset(found, expected):
    return (
        {key: subset(found[key], expected[key]) for key in expected} if isinstance(expected, dict) else found
    )


@pytest.mark.parametrize("case", CASES, ids=lambda case: case["name"])
def test_each_case_decodes_as_expected(case):
    profile = ("--profile", case["profile"]) if case.get("profile") else ()
    (told,) = objects(run("decode", "--json", *profile, case.get("hex") or case["frame"]))
    assert subset(told, case["expect"]) == case["expect"]


@pytest.mark.parametrize(
    "pasted",
    [
        bytes.fromhex(THROTTLED).hex(":").encode(),
        b"00 00 00 10 80 00 00 04\r\n00 00 00 58 00 00 00 01\r\n",
        f"0x{THROTTLED}\r\n".encode("utf-16"),
        THROTTLED.encode("utf-8-sig"),
    ],
)
def test_hex_as_people_paste_it(pasted):
    assert [told["status"] for told in objects(run("decode", "--json", input=pasted))] == [0x58]


def test_decode_takes_a_dash_for_stdin():
    assert [told["status"] for told in objects(run("decode", "--json", "-", input=THROTTLED))] == [0x58]


def test_a_bad_line_is_reported_and_the_rest_go_on():
    done = run("decode", "--json", input=f"hello\n{THROTTLED[:-4]}\n{THROTTLED}\nffffffff\n{THROTTLED * 2}\n")
    assert ["error" in told for told in objects(done)] == [True, True, False, True, False, False]
    assert done.exit_code == 1


def test_the_table_explains_codes_and_hides_passwords_and_control_characters():
    bind = encode(Pdu("bind_transceiver", system_id="[red]\x1b[2J", password="hunter22")).hex()
    shown = run("decode", THROTTLED, bind).stdout
    assert all(text in shown for text in ("ESME_RTHROTTLED", "[red]\\x1b[2J", "SMPP 3.4"))
    assert "hunter22" not in shown


def test_send_through_the_simulator():
    (told,) = objects(run("send", "+447700900123", "Hi", "--receipt", "--extra", "priority_flag=1", "--json"))
    assert (told["outcome"], told["receipt"]["state"], told["simulated"]) == ("accepted", "delivered", True)


@pytest.mark.parametrize(
    ("arguments", "code", "says"),
    [
        (["nobody", "Hi"], 1, "to: "),
        (["1", "Hi", "--url", "sim://?rat=1"], 2, "'rate'"),
        (["1", "Hi", "--extra", "x"], 2, "NAME="),
        (["1", "Hi", "--url", ""], 2, "--url is empty"),
    ],
)
def test_mistakes_get_a_line_and_an_exit_code(arguments, code, says):
    done = run("send", *arguments)
    assert done.exit_code == code
    assert says in done.output


def test_smsc_send_and_listen_work_together(tmp_path):
    command = [sys.executable, "-m", "smppstack", "smsc", "--smpp", "0", "--json"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, cwd=tmp_path) as smsc:
        try:
            url = f"smpp://u:p@127.0.0.1:{json.loads(smsc.stdout.readline())['smpp']}"
            asking = ["--extra", "registered_delivery=1", "--url", url + "?bind=transmitter"]
            (sent,) = objects(run("send", "+447700900123", "Hi", "--json", *asking))
            heard = run("listen", "--count", "1", "--json", env={"SMPPSTACK_URL": url})
        finally:
            smsc.terminate()
    assert [(told["type"], told["message_id"]) for told in objects(heard)] == [("receipt", sent["ids"][0])]
    assert "consumes" in heard.stderr
    assert smsc.returncode == 0


def start(*arguments, **options):
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    return subprocess.Popen([sys.executable, "-m", "smppstack", *arguments], **pipes | options)


@pytest.mark.smsc(http=0)
@pytest.mark.parametrize(
    ("scheme", "query", "state"),
    [
        ("aweg+http", "", "delivered"),
        ("aweg+http", "?poll=false", None),
        (
            "mgage+http",
            "?sender=12345&poll_interval=0.05&extra.product_code=ACME&extra.action=CONTENT",
            "delivered",
        ),
        ("link+http", "?sender=12345", None),
    ],
)
def test_send_polls_for_its_receipt_where_that_takes_nothing_from_others(smsc, scheme, query, state):
    url = smsc.url_for(scheme) + query
    to = "+12025550123" if scheme == "mgage+http" else "+420603123456"
    (told,) = objects(run("send", to, "Hi", "--receipt", "--json", "--url", url))
    assert (told["outcome"], told["receipt"] and told["receipt"]["state"]) == ("accepted", state)


def test_a_send_that_is_stopped_warns_that_it_may_have_gone(smsc):
    with start("send", "+19995550109", "Hi", "--url", smsc.url) as sending:
        while not smsc.ledger.total and sending.poll() is None:
            time.sleep(0.01)
        sending.send_signal(signal.SIGTERM)
        said = sending.stderr.readline()
        sending.kill()
    assert "may have been sent" in said


def test_listen_prints_ports_as_decode_does(smsc):
    smsc.send_inbound("user", Message("12345", b"\x01", sender="+447700900123", ports=(2948, 9200)))
    (told,) = objects(run("listen", "--count", "1", "--json", "--url", smsc.url))
    assert told["ports"] == objects(run("decode", "--json", told["raw"]))[0]["ports"]


def test_listen_shows_any_text_and_leaves_with_the_smsc_what_it_cannot_print(smsc):
    smsc.send_inbound("user", Message("12345", "ž", sender="+447700900123"))
    with start("listen", "--url", smsc.url, env=os.environ | {"PYTHONIOENCODING": "ascii"}) as listening:
        try:
            assert listening.stdout.readline().endswith(": \\u017e\n")
            listening.stdout.close()
            unread = smsc.send_inbound("user", Message("12345", "Hi", sender="+447700900123"))
            assert listening.wait(10) == 1
        finally:
            listening.kill()
        assert "Traceback" not in listening.stderr.read()
    assert unread.taken is None


@pytest.mark.parametrize(
    ("arguments", "says"),
    [
        (["smsc", "--smpp", "0", "--latency", "-1"], "--latency: must"),
        (["smsc", "--smpp", "0", "--cut-every", "0"], "--cut-every: must"),
        (["smsc", "--ucp", "70000"], "--ucp: must"),
        (["decode", ""], "is empty"),
        (["decode"], "is empty"),
        (["decode", __file__], "give it on stdin"),
    ],
)
def test_wrong_usage_is_told_in_the_commands_own_terms(arguments, says):
    done = run(*arguments)
    assert (done.exit_code, says in done.stderr) == (2, True)
