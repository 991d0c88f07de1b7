"""An SMSC on TCP ports."""

import logging
import ssl
from collections.abc import AsyncIterator, Awaitable, Callable
from contextlib import AsyncExitStack, asynccontextmanager, suppress
from pathlib import Path
from tempfile import TemporaryDirectory
from time import time
from typing import Final
from urllib.parse import quote

import anyio
from anyio.abc import SocketAttribute, SocketListener, SocketStream, TaskGroup

from smppstack.client.dialer import Endpoint
from smppstack.client.pump import Pump
from smppstack.client.runtime import calendar, current_runtime
from smppstack.client.tls import TlsConnection
from smppstack.client.trace import Tracer
from smppstack.client.transport import Connection, StreamConnection, reason_of
from smppstack.model.checks import whole
from smppstack.model.errors import ConfigError
from smppstack.server.peer import Peer
from smppstack.server.smsc import Smsc

MAX_CONNECTIONS: Final = 2000

log = logging.getLogger("smppstack.server")


class Listener:
    """Runs an `Smsc` over sockets. `after` is awaited before a closed link's place is given to another."""

    def __init__(self, host: str, max_connections: int) -> None:
        self.runtime = current_runtime()
        self.epoch = time() - self.runtime.clock()
        self.host = host
        self.ports: dict[str, int] = {}
        self.ca: Path | None = None
        self.pin: str | None = None
        self.context: ssl.SSLContext | None = None
        self.after: Callable[[Peer], Awaitable[None]] | None = None
        self._places = max_connections
        self._has_warned = False

    @asynccontextmanager
    async def running(
        self, smsc: Smsc, ports: dict[str, int], tls: bool | ssl.SSLContext, client_ca: Path | None
    ) -> AsyncIterator[TaskGroup]:
        self.smsc = smsc
        self.pump = Pump(self.runtime, smsc.advance, stirred=smsc.stirred)
        failure = None
        async with AsyncExitStack() as stack:
            self._secure(tls, client_ca, stack)
            sockets = {
                protocol: await self._listen(protocol, port, stack) for protocol, port in ports.items()
            }
            async with anyio.create_task_group() as tasks:
                tasks.start_soon(self.pump.keep_time)
                self.pump.soon()
                for protocol, listeners in sockets.items():
                    for listener in listeners:
                        tasks.start_soon(self._accept, listener, protocol, tasks)
                try:
                    yield tasks
                except Exception as error:
                    # Raised in here, the task group would wrap it.
                    failure = error
                tasks.cancel_scope.cancel()
        if failure is not None:
            raise failure

    def url(self, protocol: str | None, user: str, password: str) -> str:
        protocol = protocol or next(iter(self.ports))
        if protocol not in self.ports:
            raise ConfigError(f"protocol: this server speaks {' and '.join(self.ports)}, not {protocol!r}")
        host = "127.0.0.1" if self.host in ("0.0.0.0", "::") else self.host
        address = f"{quote(user, '')}:{quote(password, '')}@{Endpoint(host, self.ports[protocol], False)}"
        pin = f"?pin={self.pin}" if self.pin else ""
        return f"{protocol}{'s' if self.context else ''}://{address}{pin}"

    def _secure(self, tls: bool | ssl.SSLContext, client_ca: Path | None, stack: AsyncExitStack) -> None:
        if client_ca is not None and tls is not True:
            raise ConfigError("client_ca: it needs tls=True")
        if isinstance(tls, ssl.SSLContext):
            self.context = tls
        elif tls:
            # Only here, since importing cryptography takes longer than all the rest.
            from smppstack.server.identity import OwnCertificate

            own = OwnCertificate(self.host, calendar(), client_ca)
            self.context, self.pin = own.context, own.pin.hex()
            self.ca = Path(stack.enter_context(TemporaryDirectory()), "smppstack-simulator.pem")
            self.ca.write_bytes(own.pem)

    async def _listen(self, protocol: str, port: int, stack: AsyncExitStack) -> list[SocketListener]:
        try:
            number = whole(65535, 0)(port)
        except ValueError as error:
            raise ConfigError(f"{protocol}: the port {error}") from None
        try:
            both = await anyio.create_tcp_listener(local_host=self.host, local_port=number)
        except OSError as error:
            raise ConfigError(
                f"cannot listen on {self.host}:{port}: {reason_of(error)}; choose another port"
            ) from None
        await stack.enter_async_context(both)
        self.ports[protocol] = both.extra(SocketAttribute.local_port)
        return [one for one in both.listeners if isinstance(one, SocketListener)]

    async def _accept(self, listener: SocketListener, protocol: str, tasks: TaskGroup) -> None:
        while True:
            try:
                stream = await listener.accept()
            except OSError as error:
                # Out of file handles, most likely. The links that are open must go on.
                self._warn(f"cannot accept a connection: {reason_of(error)}")
                await anyio.sleep(0.1)
                continue
            if self._places:
                self._places -= 1
                tasks.start_soon(self._serve, stream, protocol)
            else:
                self._warn("connections beyond max_connections are being closed")
                await anyio.aclose_forcefully(stream)

    async def _serve(self, stream: SocketStream, protocol: str) -> None:
        peer = self.smsc.accept(protocol, self.runtime.clock())
        name = "a client"
        with suppress(OSError, anyio.TypedAttributeLookupError):
            name = ":".join(map(str, stream.extra(SocketAttribute.remote_address)[:2]))
        peer.link.trace = Tracer("smppstack.server.wire", peer.side.dialect, name, False)
        connection: Connection = StreamConnection(stream)
        if self.context is not None:
            connection = TlsConnection(connection, self.context)
        await self.pump.carry(peer.link, connection, peer.stir)
        log.info("%s has gone: %s", name, peer.link.cause)
        if self.after is not None:
            await self.after(peer)
        self._places += 1

    def _warn(self, text: str) -> None:
        log.log(logging.DEBUG if self._has_warned else logging.WARNING, "%s", text)
        self._has_warned = True
