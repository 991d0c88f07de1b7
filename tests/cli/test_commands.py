import json
import os
import signal
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import pytest

from smppstack.smpp import Pdu, encode

COMMAND = [sys.executable, "-m", "smppstack"]
ENV = {name: value for name, value in os.environ.items() if not name.startswith("SMPPSTACK_")}
PROBE = encode(Pdu("enquire_link", sequence=1))
PHONE = "+447700900123"


def run(*words: str, stdin: str = "") -> subprocess.CompletedProcess[str]:
    done = subprocess.run(
        [*COMMAND, *words], input=stdin, env=ENV, capture_output=True, text=True, timeout=20
    )
    assert "Traceback" not in done.stderr
    return done


def objects(done: subprocess.CompletedProcess[str]) -> list[Any]:
    return [json.loads(line) for line in done.stdout.splitlines()]


@contextmanager
def running(*words: str) -> Iterator[Any]:
    pipe = subprocess.PIPE
    with subprocess.Popen([*COMMAND, *words], env=ENV, stdout=pipe, stderr=pipe, text=True) as process:
        try:
            yield process
        finally:
            process.kill()


def cut_to(actual: Any, expected: Any) -> Any:
    if isinstance(expected, dict):
        return {name: cut_to(actual[name], value) for name, value in expected.items()}
    return actual


def test_decode_reads_every_case() -> None:
    lines = (Path(__file__).parents[1] / "cases/smpp.jsonl").read_text("utf-8").splitlines()
    cases = [json.loads(line) for line in lines]
    stdin = "\n".join(case["hex"] for case in cases)
    for case, facts in zip(cases, objects(run("decode", "--json", stdin=stdin)), strict=True):
        assert cut_to(facts, case["expect"]) == case["expect"], case["name"]
    assert run("decode", stdin=stdin).returncode == 0


def test_decode_takes_pasted_hex_and_goes_on_after_errors() -> None:
    lines = ["hello", PROBE[:9].hex(), PROBE.hex(":") * 2, "0x" + PROBE[:6].hex(), PROBE[6:].hex(" ")]
    done = run("decode", "--json", stdin="\n".join(lines))
    assert [facts.get("command") for facts in objects(done)] == [None, None, *["enquire_link"] * 3]
    assert done.returncode == 1


def test_decode_masks_passwords_and_keeps_text_inert() -> None:
    bind = Pdu("bind_transceiver", password="hunter2")
    submit = Pdu("submit_sm", source_addr_ton=5, data_coding=3, short_message=b"[/b]\x1b[2J")
    shown = run("decode", encode(bind).hex(), encode(submit).hex()).stdout
    assert "hunter2" not in shown
    assert r"[/b]\x1b[2J" in shown
    assert "alphanumeric" in shown


@pytest.mark.parametrize(
    ("words", "code"),
    [((PHONE, "Hi", "--url", "nonsense"), 2), ((PHONE, "Hi", "--extra", "x"), 2), (("", "Hi"), 1)],
)
def test_mistakes(words: tuple[str, ...], code: int) -> None:
    done = run("send", *words)
    assert done.returncode == code
    assert "error: " in done.stderr


def test_without_a_url_all_is_simulated() -> None:
    [sent] = objects(run("send", PHONE, "Hi", "--json"))
    [heard] = objects(run("listen", "--count", "1", "--json"))
    assert (sent["outcome"], sent["simulated"]) == ("accepted", True)
    assert (heard["type"], heard["simulated"]) == ("inbound", True)


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
def test_smsc_send_and_listen() -> None:
    with running("smsc", "--smpp", "0", "--json") as smsc:
        url = f"smpp://a:b@127.0.0.1:{json.loads(smsc.stdout.readline())['smpp']}"
        [sent] = objects(run("send", PHONE, "Hi", "--receipt", "--url", url, "--json"))
        assert sent["receipt"]["state"] == "delivered"
        with running("listen", "--url", url, "--json") as listener:
            assert "consumes" in listener.stderr.readline()
            run("send", PHONE, "Hi", "--extra", "registered_delivery=1", "--url", url + "?bind=transmitter")
            assert json.loads(listener.stdout.readline())["type"] == "receipt"
            listener.send_signal(signal.SIGINT)
            assert listener.wait(10) == 0
        smsc.terminate()
        assert smsc.wait(10) == 0
