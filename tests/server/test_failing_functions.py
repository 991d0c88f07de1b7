"""Whatever a user's function raises ends only that call, and is logged."""

import asyncio
from collections import UserDict

import anyio
import pytest

from smppstack import LoginError, Message, connect
from smppstack.server import serve, simulator

pytestmark = pytest.mark.anyio
TO = "+447700900123"
ACCOUNTS = {"user": "password"}


@pytest.fixture(params=["bare", "group"])
def cancellation(request):
    def fail():
        error = asyncio.CancelledError()
        raise error if request.param == "bare" else BaseExceptionGroup("tasks", [error, KeyError()])

    return fail


def either(function, is_async):
    async def on_loop(argument):
        return function(argument)

    return on_loop if is_async else function


def errors(caplog):
    return [
        (one.getMessage().split()[0], one.exc_info[0]) for one in caplog.records if one.levelname == "ERROR"
    ]


async def outcomes(server, *texts):
    async with connect(server.url_for("smpp", "user", "password")) as client:
        return [(await client.send(Message(TO, text))).outcome for text in texts]


@pytest.mark.parametrize("is_async", [True, False])
async def test_a_cancellation_that_leaks_from_on_submit_refuses_that_submit(cancellation, is_async, caplog):
    on_submit = either(lambda submit: submit.text == "fine" or cancellation(), is_async)
    seen = None
    async with serve(authenticate=ACCOUNTS, on_submit=on_submit, smpp=0) as server:
        seen = await outcomes(server, "boom", "fine")
    assert (seen, [name for name, _ in errors(caplog)]) == (["refused", "accepted"], ["on_submit"])


@pytest.mark.parametrize("kind", ["async", "plain", "table"])
async def test_one_that_leaks_from_authenticate_refuses_that_login(cancellation, kind, caplog):
    class Table(UserDict):
        def get(self, account):
            return "password" if account == "user" else cancellation()

    check = either(lambda login: login.account == "user" or cancellation(), kind == "async")
    seen = None
    async with serve(
        authenticate=Table() if kind == "table" else check, on_submit=id, ucp=0, smpp=0
    ) as server:
        with pytest.raises(LoginError, match="RSYSERR"):
            async with connect(server.url_for("smpp", "other", "password")):
                pass
        seen = await outcomes(server, "fine")
    assert (seen, [name for name, _ in errors(caplog)]) == (["accepted"], ["authenticate"])


async def test_one_that_leaks_from_on_accept_changes_nothing(cancellation, caplog):
    async with simulator(on_accept=lambda _: cancellation()) as smsc:
        assert await outcomes(smsc, "one", "two") == ["accepted"] * 2
    assert [name for name, _ in errors(caplog)] == ["on_accept"]


@pytest.mark.parametrize("anyio_backend", ["asyncio"])
@pytest.mark.parametrize(("waits", "outcome"), [(True, "refused"), (False, "accepted")])
async def test_a_handler_whose_own_task_is_cancelled_does_not_end_the_server(waits, outcome):
    async def on_submit(submit):
        if submit.text == "boom":
            asyncio.current_task().cancel()
            if waits:
                await asyncio.Event().wait()

    seen = None
    async with serve(authenticate=ACCOUNTS, on_submit=on_submit, smpp=0) as server:
        seen = await outcomes(server, "boom", "fine")
    assert seen == [outcome, "accepted"]


async def test_each_distinct_failure_is_logged_but_not_each_repeat(caplog):
    async def on_submit(submit):
        raise {"key": KeyError, "value": ValueError}[submit.text]

    async with serve(authenticate=ACCOUNTS, on_submit=on_submit, smpp=0) as server:
        await outcomes(server, *["key"] * 10, "value", "key")
    assert errors(caplog) == [("on_submit", KeyError), ("on_submit", ValueError)]


async def test_a_call_that_is_cut_off_by_the_servers_end_is_no_failure(caplog):
    async def on_submit(_):
        called.set()
        async with anyio.create_task_group() as inner:
            inner.start_soon(anyio.sleep_forever)

    called = anyio.Event()
    async with serve(authenticate=ACCOUNTS, on_submit=on_submit, smpp=0) as server:
        async with connect(server.url_for(), drain_timeout=0) as client, anyio.create_task_group() as tasks:
            tasks.start_soon(client.send, Message(TO, "Hi"))
            await called.wait()
            tasks.cancel_scope.cancel()
    assert errors(caplog) == []
