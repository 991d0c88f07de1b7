"""The simulator on a TCP port."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from dataclasses import dataclass
from time import time

import anyio
from anyio.abc import SocketAttribute, SocketStream

from smppstack.client.pump import Pump
from smppstack.client.runtime import current_runtime
from smppstack.client.session import reason_of
from smppstack.client.transport import StreamConnection
from smppstack.model.errors import ConfigError
from smppstack.server.smsc import Smsc


@dataclass(frozen=True, slots=True)
class Simulator:
    """A running simulator."""

    host: str
    port: int


@asynccontextmanager
async def simulator(
    host: str = "127.0.0.1", port: int = 0, *, inbound: float = 0
) -> AsyncIterator[Simulator]:
    """Run an SMSC that accepts any login, delivers everything and sends receipts.

    Port 0 picks a free one. `inbound` is how many sample messages a second each account gets.
    """
    try:
        listener = await anyio.create_tcp_listener(local_host=host, local_port=port)
    except (OSError, OverflowError) as error:
        raise ConfigError(
            f"cannot listen on {host}:{port}: {reason_of(error)}; choose another port"
        ) from None
    runtime = current_runtime()
    smsc = Smsc(epoch=time() - runtime.clock(), now=runtime.clock(), inbound=inbound)
    pump = Pump(runtime, smsc.advance)

    async def serve(stream: SocketStream) -> None:
        await pump.carry(smsc.accept(runtime.clock()), StreamConnection(stream))

    failure = None
    async with listener, anyio.create_task_group() as tasks:
        tasks.start_soon(pump.keep_time)
        tasks.start_soon(listener.serve, serve)
        try:
            yield Simulator(host, listener.extra(SocketAttribute.local_port))
        except Exception as error:
            # Raised in here, the task group would wrap it.
            failure = error
        tasks.cancel_scope.cancel()
    if failure is not None:
        raise failure
