"""An accepted socket as a stream, on asyncio."""

import asyncio
import socket
from collections.abc import Callable, Mapping
from typing import Any

import anyio
from anyio.abc import ByteStream, SocketAttribute
from anyio.lowlevel import checkpoint, checkpoint_if_cancelled


class AcceptedStream(ByteStream):
    """Reads only when asked, so what a client sends too fast waits in the kernel.

    anyio's own stream reads ahead without limit until a `receive` has had to wait, which a client
    that never stops sending can prevent.
    """

    def __init__(self, sock: socket.socket, loop: asyncio.AbstractEventLoop) -> None:
        self._socket = sock
        self._loop = loop

    async def receive(self, max_bytes: int = 65536) -> bytes:
        # The loop does not yield while there is data, and one client must not starve the others.
        await checkpoint()
        try:
            data = await self._loop.sock_recv(self._open_socket(), max_bytes)
        except OSError as error:
            raise anyio.BrokenResourceError from error
        if not data:
            raise anyio.EndOfStream
        return data

    async def send(self, item: bytes) -> None:
        await checkpoint_if_cancelled()
        try:
            await self._loop.sock_sendall(self._open_socket(), item)
        except OSError as error:
            raise anyio.BrokenResourceError from error

    async def send_eof(self) -> None:
        self._open_socket().shutdown(socket.SHUT_WR)

    async def aclose(self) -> None:
        """No other task may be using the stream."""
        self._socket.close()

    @property
    def extra_attributes(self) -> Mapping[Any, Callable[[], Any]]:
        return {SocketAttribute.remote_port: lambda: self._socket.getpeername()[1]}

    def _open_socket(self) -> socket.socket:
        if self._socket.fileno() < 0:
            raise anyio.ClosedResourceError
        return self._socket
