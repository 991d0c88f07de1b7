"""The client against an SMSC that we did not write."""

import json
import subprocess
from pathlib import Path

import pytest

from smppstack import LoginError, Message, connect
from tests.support.programs import require
from tests.support.smsc import until

pytestmark = pytest.mark.anyio
HERE = Path(__file__).parent


@pytest.fixture(scope="module")
def node():
    if not (HERE / "node_modules/smpp").exists():
        pytest.skip("the npm package smpp is not installed; `make test` installs it")
    with subprocess.Popen([require("node", "nodejs"), HERE / "smsc.js"], stdout=subprocess.PIPE) as process:
        process.url = f"smpp://user:secret@127.0.0.1:{int(process.stdout.readline())}"
        yield process
        process.kill()


@pytest.mark.parametrize(
    ("text", "long"),
    [
        ("Hello @ £5 {€}", "udh"),
        ("Привет 🙂", "udh"),
        *(("Long text é. " * 30, long) for long in ("udh", "udh16", "sar", "payload")),
        ("Длинный 🙂 " * 20, "udh"),
    ],
    ids=lambda value: value[:7],
)
async def test_texts_receipts_and_inbound_messages(node, text, long):
    inbound = []
    async with connect(node.url, long=long, on_inbound=inbound.append) as client:
        result = await client.send(Message("+447700900123", text, sender="Shop", receipt=True))
        receipt = await result.receipt(5)
        await until(lambda: inbound)
    assert "".join(json.loads(node.stdout.readline()) for _ in result.ids) == text
    assert (receipt.message_state, int(receipt.message_id)) == ("delivered", int(result.ids[-1], 16))
    assert [(sms.sender, sms.recipient, sms.text) for sms in inbound] == [("447700900123", "Shop", text)]


async def test_a_wrong_password(node):
    with pytest.raises(LoginError, match="ESME_RINVPASWD"):
        async with connect(node.url, password="wrong"):
            pass
