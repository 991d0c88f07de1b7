import gc
import socket
from contextlib import AsyncExitStack

import anyio
import pytest
from anyio.lowlevel import checkpoint

from smppstack import ConfigError
from smppstack.net.accepting import Acceptor


class Silent(Acceptor):
    async def serve(self, stream, source):
        await anyio.sleep_forever()


@pytest.mark.anyio
async def test_a_connection_that_comes_as_the_server_ends_is_closed():
    """A socket that is left to the collector warns, and warnings fail."""
    for turns in range(8):
        with socket.socket() as caller:
            async with AsyncExitStack() as stack, anyio.create_task_group() as tasks:
                server = Silent(1)
                port = await server.listen("127.0.0.1", 0, stack)
                tasks.start_soon(server.run)
                await anyio.wait_all_tasks_blocked()
                caller.connect(("127.0.0.1", port))
                for _ in range(turns):
                    await checkpoint()
                tasks.cancel_scope.cancel()
    gc.collect()


@pytest.mark.anyio
async def test_a_host_that_is_not_this_machine_is_blamed():
    async with AsyncExitStack() as stack:
        with pytest.raises(ConfigError, match="an address of this machine"):
            await Silent(1).listen("192.0.2.1", 0, stack)
