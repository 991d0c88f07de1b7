"""No frame of ours in a traceback of the server or the sync client has a password among its variables."""

import sys
from functools import partial
from pathlib import Path
from traceback import walk_tb

import pytest

import smppstack
from smppstack import ConfigError, LoginError, Message, SmppstackError, connect, sync
from smppstack.server import serve, simulator
from smppstack.server.server_link import ServerLink

PASSWORD = "hunter22"
ACCOUNTS = {"shop": PASSWORD}
OURS = str(Path(smppstack.__file__).parent)


def leaks(error):
    if error is None:
        return []
    found = [
        (frame.f_code.co_qualname, name)
        for frame, _ in walk_tb(error.__traceback__)
        for name, value in frame.f_locals.items()
        if frame.f_code.co_filename.startswith(OURS) and PASSWORD in repr(value)
    ]
    inner = (error.__cause__, error.__context__, *getattr(error, "exceptions", ()))
    return found + [leak for one in inner for leak in leaks(one)]


@pytest.mark.smsc(accounts={"shop": "other"})
def test_a_sync_client_that_cannot_start(smsc):
    url = smsc.url_for("smpp", "shop", PASSWORD)
    for start in (
        partial(sync.connect, url),
        partial(sync.connect, url, widow=1),
        partial(sync.connect, smsc.url, password=PASSWORD),
        partial(sync.Client, url, {}),
        partial(sync.Client, url, None),
        partial(smsc.url_for, "link+http", "shop", PASSWORD),
    ):
        with pytest.raises((SmppstackError, TypeError)) as caught:
            start()
        assert leaks(caught.value) == []


def test_a_sync_client_that_crashes(smsc):
    url = smsc.url_for("smpp", "shop", PASSWORD)
    with pytest.raises(SystemExit) as caught, sync.connect(url, on_receipt=lambda _: sys.exit(3)) as client:
        client.send(Message("1", "Hi", receipt=True)).receipt()
    assert leaks(caught.value) == []


SERVERS = [partial(serve, authenticate=ACCOUNTS, on_submit=id), partial(simulator, accounts=ACCOUNTS)]


@pytest.mark.anyio
@pytest.mark.parametrize("start", SERVERS)
async def test_a_server_that_cannot_start(start):
    with pytest.raises(ConfigError) as caught:
        async with start(smpp=-1):
            pass
    assert leaks(caught.value) == []


@pytest.mark.anyio
@pytest.mark.parametrize("start", SERVERS)
async def test_a_server_that_crashes_on_a_login(start, monkeypatch):
    monkeypatch.setattr(ServerLink, "admit", None)
    with pytest.raises(ExceptionGroup) as caught:
        async with start(smpp=0) as server, connect(server.url_for()):
            pass
    assert (caught.group_contains(TypeError), leaks(caught.value)) == (True, [])


@pytest.mark.anyio
async def test_the_logged_failure_of_a_function_that_holds_passwords(caplog):
    def check(passwords, login):
        raise KeyError

    async with serve(authenticate=partial(check, ACCOUNTS), on_submit=id, smpp=0) as server:
        with pytest.raises(LoginError):
            async with connect(server.url_for("smpp", "shop", PASSWORD)):
                pass
    assert [leaks(one.exc_info[1]) for one in caplog.records if one.exc_info] == [[]]
