"""What only a gateway has."""

from urllib.parse import quote

import anyio
import pytest
from anyio.lowlevel import checkpoint

from smppstack import Message, connect
from smppstack.gateways import Callbacks
from tests.cancellation.harness import covers
from tests.cancellation.peers import GATEWAYS, check_still_works, message, number, peer
from tests.gateways.rig import SECRET, Interface, serving

AWEG = {
    "configure": lambda aweg: aweg.configure(receives=True),
    "reports": lambda aweg: aweg.reports(),
    "user_profile": lambda aweg: aweg.user_profile(),
}
MGAGE = {
    "check_number": lambda mgage, _: mgage.check_number("+12025550123"),
    "job_config": lambda mgage, _: mgage.job_config(),
    "job_status": lambda mgage, _: mgage.job_status("order17"),
    "receipt_report": lambda mgage, reports: mgage.receipt_report(reports.receipt_url),
    "status_report": lambda mgage, reports: mgage.status_report(reports.status_url),
}


@pytest.mark.parametrize("name", AWEG)
@covers(*(f"smppstack.gateways.aweg.Aweg.{name}" for name in AWEG), is_slow=True)
async def test_aweg(trial, name):
    async with peer("aweg+http") as smsc, smsc.connect() as client:
        await trial.run(lambda: AWEG[name](client.gateway))
        await check_still_works(client, smsc)


@covers("smppstack.gateways.aweg.Aweg.reports")
async def test_a_request_with_a_handshake(trial):
    async with peer("aweg+https") as smsc, smsc.connect() as client:
        await trial.run(client.gateway.reports)
        await check_still_works(client, smsc)


@pytest.mark.parametrize("name", MGAGE)
@covers(*(f"smppstack.gateways.mgage.Mgage.{name}" for name in MGAGE), is_slow=True)
async def test_mgage(trial, name):
    uncalled = Interface("mgage+http", GATEWAYS["mgage+http"].settings)
    async with serving(uncalled) as smsc, smsc.connect(poll=False) as client:
        reports = None
        if name.endswith("report"):
            reports = client.gateway.reports_of((await client.send(message(1, receipt=True))).ids[0])
        await trial.run(lambda: MGAGE[name](client.gateway, reports))
        await check_still_works(client, smsc)


@covers("smppstack.connect")
async def test_what_a_poll_has_deleted_is_not_lost(trial):
    handled, is_called = [], anyio.Event()

    async def handle(inbound):
        is_called.set()
        await checkpoint()
        handled.append(inbound.text)

    async def call():
        async with smsc.connect(on_inbound=handle):
            await is_called.wait()

    async with serving(Interface("link+http")) as smsc:
        pushed = smsc.send_inbound("user", Message("12345", "Hi", sender=number(1)), protocol="link+http")
        await trial.run(call)
    assert handled == ["Hi"] * pushed.taken


@covers("smppstack.gateways.Callbacks.__call__")
async def test_callbacks(trial):
    handled, answers = [], []
    document = "<SMS_MO><MSISDN>+6512345678</MSISDN><MESSAGE>Hi</MESSAGE>"
    document += "<PARAMETERS><MESSAGEID>1</MESSAGEID></PARAMETERS></SMS_MO>"
    scope = {"type": "http", "method": "POST", "path": f"/{SECRET}", "query_string": b"", "headers": []}

    async def handle(inbound):
        await checkpoint()
        handled.append(inbound.text)

    async def receive():
        await checkpoint()
        return {"type": "http.request", "body": f"XmlMsg={quote(document)}".encode()}

    async def send(event):
        await checkpoint()
        if "status" in event:
            answers.append((event["status"], len(handled)))

    # Nothing is sent, so nothing need listen there.
    async with connect(
        "sinch+http://user:secret@127.0.0.1", callback_secret=SECRET, on_inbound=handle
    ) as client:
        app = Callbacks(client)
        # The handler runs to its end, so that the vendor's repeat is known as one.
        await trial.run(lambda: app(scope, receive, send), leaves_a_task=True)
        # While it runs, the repeat is put off.
        with anyio.fail_after(10):
            while not answers or answers[-1][0] != 200:
                await app(scope, receive, send)
    assert (answers[-1], handled) == ((200, 1), ["Hi"])
