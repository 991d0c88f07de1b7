import json
import subprocess
import sys

import pytest

from smppstack import ConfigError, Message, connect, sync
from smppstack.server import simulator
from tests.support.smsc import until

pytestmark = pytest.mark.anyio


async def test_receipts_wait_for_their_account():
    got = []
    async with simulator() as smsc:
        url = f"smpp://shop:any@127.0.0.1:{smsc.ports['smpp']}"
        async with connect(url, bind="transmitter") as client:
            result = await client.send(Message("+447700900123", "Hi", receipt=True))
        async with connect(url, bind="receiver", on_receipt=got.append):
            await until(lambda: got)
    assert [(receipt.message_id, receipt.state) for receipt in got] == [(result.ids[0], "delivered")]


async def test_a_port_in_use_is_a_clear_error():
    async with simulator() as smsc:
        with pytest.raises(ConfigError, match="in use"):
            async with simulator(smpp=smsc.ports["smpp"]):
                pass


async def test_a_second_run_gives_other_ids():
    ids = []
    for _ in range(2):
        async with connect("sim://") as client:
            ids += (await client.send(Message("+447700900123", "Hi"))).ids
    assert len(set(ids)) == 2


def test_a_users_project_gets_the_fixture_by_installing_the_package(tmp_path):
    (tmp_path / "test_shop.py").write_text("""
import asyncio, pytest
from smppstack import Message, connect

@pytest.mark.smsc(states="expired")
def test_order(smsc):
    async def notify():
        async with connect(smsc.url) as client:
            return await (await client.send(Message("12345", "Shipped " * 30, receipt=True))).receipt()

    assert asyncio.run(notify()).state == "expired"
    assert [sms.text for sms in smsc.messages] == ["Shipped " * 30]
""")
    done = subprocess.run(
        [sys.executable, "-m", "pytest", "--strict-markers"], cwd=tmp_path, capture_output=True
    )
    assert b"1 passed" in done.stdout


def test_the_command_serves_both_protocols_over_tls_and_writes_its_ledger(tmp_path):
    options = (
        "--smpp 0 --ucp 0 --tls --account shop:a:b --ledger ledger.jsonl --states rejected --latency 1 --json"
    )
    command = [sys.executable, "-m", "smppstack", "smsc", *options.split()]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, cwd=tmp_path) as process:
        try:
            told = json.loads(process.stdout.readline())
            for protocol in ("smpp", "ucp"):
                with sync.connect(
                    f"{protocol}s://shop:a%3Ab@127.0.0.1:{told[protocol]}", ca=told["ca"]
                ) as client:
                    assert (
                        client.send(Message("+447700900123", protocol, receipt=True)).receipt(5).state
                        != "delivered"
                    )
        finally:
            process.terminate()
        assert b"Accepted 2 parts" in process.stderr.read()
    lines = map(json.loads, (tmp_path / "ledger.jsonl").read_text().splitlines())
    assert [(line["format"], line["account"], line["text"]) for line in lines] == [
        (1, "shop", "smpp"),
        (1, "shop", "ucp"),
    ]
