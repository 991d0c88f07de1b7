"""A host with several addresses."""

import gc
import socket
import sys
from contextlib import ExitStack

import anyio
import pytest
from anyio.lowlevel import checkpoint

from smppstack import ConnectError, connect
from smppstack.net.runtime import current_runtime
from tests.support.loops import on_every_loop
from tests.support.smsc import scripted_smsc

pytestmark = [
    pytest.mark.anyio,
    on_every_loop,
    pytest.mark.skipif(sys.platform != "linux", reason="needs 127.0.0.2, and a full backlog to be silent"),
]


@pytest.fixture
def resolve(monkeypatch):
    """Gives the name `smsc.test` these addresses."""

    def to(*hosts):
        async def look_up(host, port, **_):
            assert host == "smsc.test"
            return [(socket.AF_INET, socket.SOCK_STREAM, 6, "", (one, port)) for one in hosts]

        monkeypatch.setattr(anyio, "getaddrinfo", look_up)

    return to


@pytest.fixture
def silence():
    """A listener whose backlog is full answers nothing."""

    def at(host, port):
        full = stack.enter_context(socket.create_server((host, port), backlog=0))
        stack.enter_context(socket.create_connection(full.getsockname()))
        return full.getsockname()[1]

    with ExitStack() as stack:
        yield at


@pytest.fixture
def made(monkeypatch):
    """The sockets that were made to connect."""
    sockets, plain = [], socket.socket.setsockopt

    def noting(sock, *option):
        if option[:2] == (socket.IPPROTO_TCP, socket.TCP_NODELAY) and sock.family == socket.AF_INET:
            sockets.append(sock)
        plain(sock, *option)

    monkeypatch.setattr(socket.socket, "setsockopt", noting)
    return sockets


@pytest.mark.parametrize("local", [None, "127.0.0.4"])
async def test_a_silent_and_a_refusing_address_are_passed_over(resolve, silence, local):
    async with scripted_smsc() as smsc:
        silence("127.0.0.2", int(smsc.url.rpartition(":")[2]))
        resolve("127.0.0.2", "127.0.0.3", "127.0.0.1")
        async with connect(smsc.url.replace("127.0.0.1", "smsc.test"), timeout=10, local_address=local):
            (stream,) = smsc.streams
            assert stream.extra(anyio.abc.SocketAttribute.remote_address)[0] == (local or "127.0.0.1")


async def test_attempts_that_time_out_leave_no_socket(resolve, silence, made, monkeypatch):
    monkeypatch.setattr("smppstack.net.addresses._HEAD_START", 0)
    port = silence("127.0.0.3", silence("127.0.0.2", 0))
    resolve("127.0.0.2", "127.0.0.3")
    with pytest.raises(ConnectError, match="no connection within"):
        async with connect(f"smpp://u:p@smsc.test:{port}", timeout=0.3):
            pass
    assert {sock.fileno() for sock in made} == {-1}


async def test_a_cancellation_at_any_step_leaves_no_socket(resolve, made, monkeypatch):
    async def open_and_close():
        connection = await current_runtime().connect("smsc.test", listener.getsockname()[1], None)
        opened.append(connection)
        connection.close()
        await connection.run(print, lambda _: None)

    monkeypatch.setattr("smppstack.net.addresses._HEAD_START", 0)
    opened = []
    with (
        socket.create_server(("127.0.0.1", 0), backlog=1000) as listener,
        socket.create_server(("127.0.0.2", listener.getsockname()[1]), backlog=1000),
    ):
        resolve("127.0.0.1", "127.0.0.2")
        for steps in range(30):
            async with anyio.create_task_group() as tasks:
                tasks.start_soon(open_and_close)
                for _ in range(steps):
                    await checkpoint()
                tasks.cancel_scope.cancel()
        await anyio.wait_all_tasks_blocked()
    gc.collect()
    assert (0 < len(opened) < 30, {sock.fileno() for sock in made}) == (True, {-1})


async def test_a_local_address_that_is_not_ours_is_blamed_and_leaves_no_socket(made):
    with pytest.raises(ConnectError, match="local_address"):
        async with connect("smpp://u:p@127.0.0.1:1", local_address="192.0.2.1"):
            pass
    assert {sock.fileno() for sock in made} == {-1}
