from random import Random

import pytest

import ucp
from smppstack import Message, connect
from smppstack.dialects.choice import dialect_for
from smppstack.model.settings import Settings
from smppstack.net.trace import Tracer
from smppstack.server import simulator

pytestmark = pytest.mark.anyio


@pytest.mark.parametrize("log_text", [False, True])
@pytest.mark.parametrize("query", ["smpp", "smpp&long=payload", "ucp"])
async def test_the_trace_hides_the_password_and_shows_text_only_when_asked(query, log_text, caplog):
    caplog.set_level("DEBUG", "smppstack")
    protocol, _, more = query.partition("&")
    async with simulator() as smsc:
        url = f"{smsc.url_for(protocol, password='hunter22')}?{more}"
        async with connect(url, log_text=log_text, on_inbound=print) as client:
            await (await client.send(Message("+447700900123", "Secret " * 30, receipt=True))).receipt(5)
            await smsc.send_inbound("user", Message("1", "Secret", sender="+447700900123")).wait()
    lines = [record.getMessage() for record in caplog.records if record.name == "smppstack.wire"]
    assert any(line.startswith(">") and "447700900123" in line for line in lines)
    assert any(line.startswith("<") and "state='delivered'" in line for line in lines)
    assert ("Secret" in caplog.text) == log_text
    assert not any(word in caplog.text.lower() for word in ("hunter22", b"hunter22".hex(), b"Secret".hex()))


def test_a_password_that_a_ucp_smsc_quotes_is_hidden(caplog):
    caplog.set_level("DEBUG", "smppstack")
    dialect = dialect_for(Settings.of({"password": "hunter22"}, "ucp", user="123"), Random(0), None)
    frames = [ucp.encode(ucp.Nack(60, 7, remark))[1:-1] for remark in ("bad: Hunter22", "go away")]
    Tracer("smppstack.wire", dialect, "smsc", False).show(False, frames)
    assert ("unter22" in caplog.text, "go away" in caplog.text) == (False, True)
