"""TCP connections with a write that never waits, so that a whole batch of PDUs costs one call."""

import asyncio
import os
import socket
from collections.abc import Callable
from typing import Final, Protocol, cast

import anyio
from anyio.abc import ByteStream

# Reading stops while this much is unsent, so a far end that never reads cannot fill our memory.
MAX_UNSENT: Final = 8 * 1024 * 1024
# A server has many connections, so only a few at a time may go past a smaller share.
SHARE_UNSENT: Final = 32 * 1024
MOST_PAST_SHARE: Final = 8
_LONGEST_SEND: Final = 64 * 1024
_CLOSE_TIMEOUT: Final = 1.0
_CLOSED_BY_PEER: Final = "the other side closed the connection"

Receiver = Callable[[bytes], None]


class Connection(Protocol):
    """The socket under a link. It moves bytes, and knows nothing of frames."""

    def write(self, data: bytes) -> None: ...

    def hold_reading(self, is_held: bool) -> None:
        """While held, what arrives waits in the socket, and so slows the other side."""

    def close(self) -> None:
        """Write what is left, for a second at most, and end `run`."""

    async def run(self, receiver: Receiver, lost: Callable[[str], None]) -> None:
        """Pass on what arrives until the connection ends. The socket is closed when this returns."""


class _ProtocolConnection(asyncio.Protocol):
    """A connection on asyncio's own transport, where a read wakes no task."""

    _transport: asyncio.Transport
    _receiver: Receiver

    def __init__(self) -> None:
        self._lost: Callable[[str], None] | None = None
        self._cause = _CLOSED_BY_PEER
        self._is_held = self._is_clogged = False
        self._closing = asyncio.Event()
        self._closed = asyncio.Event()

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._transport = cast(asyncio.Transport, transport)
        self._transport.set_write_buffer_limits(MAX_UNSENT)
        self._early = bytearray()
        self._receiver = self._early.extend

    def data_received(self, data: bytes) -> None:
        self._receiver(data)

    def eof_received(self) -> None:
        # At once: whatever was written from now on would count as `unknown`.
        self._end()

    def connection_lost(self, exc: Exception | None) -> None:
        if exc is not None:
            self._cause = f"the connection broke: {exc}"
        self._closed.set()
        self._end()

    def pause_writing(self) -> None:
        self._is_clogged = True
        self.hold_reading(self._is_held)

    def resume_writing(self) -> None:
        self._is_clogged = False
        self.hold_reading(self._is_held)

    def hold_reading(self, is_held: bool) -> None:
        self._is_held = is_held
        if is_held or self._is_clogged:
            self._transport.pause_reading()
        else:
            self._transport.resume_reading()

    def write(self, data: bytes) -> None:
        if not self._transport.is_closing():
            self._transport.write(data)

    def close(self) -> None:
        self._closing.set()

    async def run(self, receiver: Receiver, lost: Callable[[str], None]) -> None:
        try:
            self._receiver, self._lost = receiver, lost
            if self._early:
                receiver(bytes(self._early))
            if self._closing.is_set():
                lost(self._cause)
            await self._closing.wait()
            self._transport.close()
            with anyio.move_on_after(_CLOSE_TIMEOUT):
                await self._closed.wait()
        finally:
            if not self._closed.is_set():
                self._transport.abort()

    def _end(self) -> None:
        self._closing.set()
        if self._lost is not None:
            self._lost(self._cause)


class StreamConnection:
    """A connection over any anyio stream. Those of one server have one set `past_share` among them."""

    def __init__(self, stream: ByteStream, past_share: "set[StreamConnection] | None" = None) -> None:
        self._stream = stream
        self._past_share = set() if past_share is None else past_share
        self._unsent = bytearray()
        self._has_work = anyio.Event()
        self._is_drained = anyio.Event()
        self._closing = anyio.Event()
        self._released: anyio.Event | None = None

    def write(self, data: bytes) -> None:
        self._unsent += data
        self._has_work.set()

    def hold_reading(self, is_held: bool) -> None:
        if is_held:
            self._released = self._released or anyio.Event()
        elif self._released is not None:
            self._released.set()
            self._released = None

    def close(self) -> None:
        self._closing.set()
        self._has_work.set()

    async def run(self, receiver: Receiver, lost: Callable[[str], None]) -> None:
        try:
            async with anyio.create_task_group() as tasks:
                tasks.start_soon(self._read, receiver, lost)
                tasks.start_soon(self._limit_closing, tasks.cancel_scope)
                try:
                    await self._write()
                except (anyio.BrokenResourceError, OSError):
                    # Answers may still wait to be read; the reader will meet the break behind them.
                    with anyio.move_on_after(_CLOSE_TIMEOUT):
                        await self._closing.wait()
                tasks.cancel_scope.cancel()
        finally:
            self._past_share.discard(self)
            self._unsent.clear()
            await anyio.aclose_forcefully(self._stream)

    async def _limit_closing(self, scope: anyio.CancelScope) -> None:
        await self._closing.wait()
        scope.deadline = anyio.current_time() + _CLOSE_TIMEOUT

    async def _read(self, receiver: Receiver, lost: Callable[[str], None]) -> None:
        try:
            while True:
                receiver(await self._stream.receive())
                if self._released is not None:
                    await self._released.wait()
                while len(self._unsent) > SHARE_UNSENT and not self._claim_room():
                    self._is_drained = anyio.Event()
                    await self._is_drained.wait()
        except anyio.EndOfStream:
            lost(_CLOSED_BY_PEER)
        except (anyio.BrokenResourceError, OSError) as error:
            lost(f"the connection broke: {error.__cause__ or error}")

    def _claim_room(self) -> bool:
        if len(self._past_share) < MOST_PAST_SHARE:
            self._past_share.add(self)
        return self in self._past_share and len(self._unsent) <= MAX_UNSENT

    async def _write(self) -> None:
        while self._unsent or not self._closing.is_set():
            if self._unsent:
                # It counts as unsent until the stream has taken it.
                data = bytes(self._unsent[:_LONGEST_SEND])
                await self._stream.send(data)
                del self._unsent[: len(data)]
                if len(self._unsent) <= SHARE_UNSENT:
                    self._past_share.discard(self)
                self._is_drained.set()
            else:
                self._has_work = anyio.Event()
                await self._has_work.wait()


async def asyncio_connection(sock: socket.socket) -> Connection:
    # Cancelled half way, the loop and we could not tell who is to close the socket. It takes no waiting.
    with anyio.CancelScope(shield=True):
        _, connection = await asyncio.get_running_loop().create_connection(_ProtocolConnection, sock=sock)
    return connection


def reason_of(error: BaseException) -> str:
    """What the system said, without the wrapping that each event loop adds."""
    while isinstance(inner := error.__cause__ or error, BaseExceptionGroup) or inner is not error:
        error = inner.exceptions[0] if isinstance(inner, BaseExceptionGroup) else inner
        if not isinstance(error, OSError) or error.errno:
            break
    number = getattr(error, "errno", None)
    return os.strerror(number) if number and number > 0 else str(error)
