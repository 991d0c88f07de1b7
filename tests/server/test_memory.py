"""No client, and no crowd of them, can make a server hold more than its bounds."""

import socket
from contextlib import AsyncExitStack, ExitStack

import anyio
import pytest
from anyio.lowlevel import checkpoint

from smppstack import Message, connect
from smppstack.net import transport
from smppstack.net.accepting import Acceptor
from smppstack.server import open_submits, serve
from smppstack.smpp import Framer, Pdu, decode, encode
from tests.support.loops import on_every_loop
from tests.support.raw_client import LOGINS, PROBES, dial
from tests.support.smsc import until

pytestmark = pytest.mark.anyio
MIB = 1024 * 1024
THROTTLED = 0x58
SMALL = encode(Pdu("submit_sm", destination_addr="1"))
LARGE = encode(Pdu("submit_sm", destination_addr="1", tlvs=[(0x0424, bytes(64_000))]))


async def flood(sock, data, most):
    """Write until the other side has stopped reading. Returns how much it took."""
    sock.setblocking(False)
    sent = refusals = 0
    while sent < most and refusals < 200:
        try:
            sent += sock.send(data[sent % len(data) :])
            refusals = 0
        except OSError:
            refusals += 1
        await checkpoint()
    return sent


@on_every_loop
async def test_a_connection_is_not_read_ahead_of_its_server():
    class Busy(Acceptor):
        async def serve(self, stream, source):
            await stream.receive(1)
            await anyio.sleep_forever()

    async with AsyncExitStack() as stack, anyio.create_task_group() as tasks:
        server = Busy(1)
        client = stack.enter_context(dial(await server.listen("127.0.0.1", 0, stack)))
        client.sendall(b"before the accept")
        tasks.start_soon(server.run)
        taken = await flood(client, bytes(MIB), 64 * MIB)
        tasks.cancel_scope.cancel()
    assert taken < 64 * MIB


@on_every_loop
@pytest.mark.parametrize(("protocol", "tls", "logs_in"), [("smpp", False, False), ("ucp", True, True)])
async def test_clients_that_never_read_share_one_bound(monkeypatch, protocol, tls, logs_in):
    connections = []

    class Watched(transport.StreamConnection):
        def __init__(self, stream, *rest):
            super().__init__(stream, *rest)
            connections.append(self)

    def accept(listening):
        sock, address = plain_accept(listening)
        for buffer in (socket.SO_SNDBUF, socket.SO_RCVBUF):
            sock.setsockopt(socket.SOL_SOCKET, buffer, 32768)
        return sock, address

    def is_stalled(connection):
        return connection._is_drained.statistics().tasks_waiting

    plain_accept = socket.socket.accept
    monkeypatch.setattr(socket.socket, "accept", accept)
    monkeypatch.setattr("smppstack.server.listener.StreamConnection", Watched)
    monkeypatch.setattr(transport, "MAX_UNSENT", MIB // 4)
    monkeypatch.setattr(transport, "MOST_PAST_SHARE", 1, raising=False)
    async with serve(authenticate={"900100": "secret"}, on_submit=print, tls=tls, **{protocol: 0}) as server:
        with ExitStack() as stack:
            for count in (1, 2, 3):
                client = await anyio.to_thread.run_sync(dial, server.ports[protocol], server.ca)
                stack.enter_context(client).sendall(LOGINS[protocol] * logs_in)
                client.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, 32768)
                while len(connections) < count or not is_stalled(connections[-1]):
                    assert await flood(client, PROBES[protocol] * 500, 4 * MIB) < 4 * MIB
            assert [len(one._unsent) > MIB // 4 for one in connections] == [True, False, False]
            async with connect(server.url_for()):
                assert len(server.links) == 1 + 3 * logs_in


@pytest.fixture
async def stuck():
    """A server whose `on_submit` waits, and a way to ask how many submits a new link gets open."""
    released, seen = anyio.Event(), []

    async def on_submit(submit):
        seen.append(submit.id)
        await released.wait()

    async def opened(submit, count):
        stream = await stack.enter_async_context(await anyio.connect_tcp("127.0.0.1", server.ports["smpp"]))
        await stream.send(LOGINS["smpp"] + submit * count + PROBES["smpp"])
        framer, answers = Framer(), []
        while not answers or answers[-1].command != "enquire_link_resp":
            answers += map(decode, framer.feed(await stream.receive()))
        assert {one.status for one in answers[1:-1]} <= {THROTTLED}
        return count - len(answers[1:-1])

    async with (
        serve(authenticate={"900100": "secret"}, on_submit=on_submit, smpp=0, window=200) as server,
        AsyncExitStack() as stack,
    ):
        yield server, opened, released, seen


async def test_open_submits_are_bounded_in_octets_for_a_link_and_for_all(stuck, monkeypatch):
    server, opened, released, seen = stuck
    monkeypatch.setattr(open_submits, "MAX_LARGE_OCTETS", 140 * len(LARGE))
    a_link = 8 * MIB // len(LARGE)
    assert [await opened(LARGE, 135), await opened(LARGE, 20)] == [a_link, 140 - a_link]
    assert await opened(SMALL, 20) == 20
    await until(lambda: len(seen) == 160)
    released.set()
    async with connect(server.url_for(), long="payload") as client:
        assert (await client.send(Message("1", "x" * 30_000))).ok


@pytest.fixture
def few_in_all(monkeypatch):
    monkeypatch.setattr(open_submits, "MAX_OPEN", 250)


async def test_open_submits_are_bounded_over_all_links_but_each_keeps_a_few(few_in_all, stuck):
    _, opened, _, _ = stuck
    assert [await opened(SMALL, 200) for _ in range(3)] == [200, 50, 10]
