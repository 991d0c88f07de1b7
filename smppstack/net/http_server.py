"""A small HTTP/1.1 server on either event loop, for `callback_port` and the simulator."""

import logging
import re
import ssl
from collections.abc import Awaitable, Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Final

import anyio
import h11
from anyio.abc import ByteStream

from smppstack.model.secret import Concealed
from smppstack.net.accepting import Acceptor
from smppstack.net.http_messages import HttpRequest, HttpResponse, plain_text
from smppstack.net.time_limit import TimeLimit

MAX_CONNECTIONS: Final = 1000
# Of all requests that are still being read. Their callers have passed no guard yet.
MAX_UNFINISHED: Final = 900
MAX_UNFINISHED_OCTETS: Final = 32 * 1024 * 1024
MAX_HEAD: Final = 256 * 1024
READ_TIMEOUT: Final = 30.0
MAX_GAP: Final = 1000
# h11 takes quadratic time to refuse a header or a trailer whose value begins with white space.
_GAP: Final = re.compile(rb":[ \t\r\n]{%d}" % MAX_GAP)

Responder = Callable[[HttpRequest, str], Awaitable[HttpResponse | None]]
"""Is given a request and the address that it came from. None closes the connection without an answer."""

log = logging.getLogger("smppstack")


class _Reader:
    """Stands before h11, and sees a gap however the reads cut it."""

    def __init__(self, stream: ByteStream) -> None:
        self.send = stream.send
        self._stream = stream
        self._last = b""

    async def receive(self) -> bytes:
        data = await self._stream.receive()
        recent = self._last + data
        if _GAP.search(recent):
            raise h11.RemoteProtocolError("too much white space")
        self._last = recent[-MAX_GAP:]
        return data


class _Unfinished:
    """Bounds the requests that are being read. Those who stall give way, so the vendor always gets in."""

    def __init__(self, most_octets: int) -> None:
        self._room = most_octets
        self._sizes: dict[anyio.CancelScope, int] = {}

    @contextmanager
    def reading(self) -> Iterator[anyio.CancelScope]:
        if len(self._sizes) >= MAX_UNFINISHED:
            self._end(next(iter(self._sizes)))
        with TimeLimit(READ_TIMEOUT, raises=False) as limit:
            scope = limit.scope
            self._sizes[scope] = 0
            try:
                yield scope
            finally:
                self._room += self._sizes.pop(scope, 0)

    def count(self, scope: anyio.CancelScope, octets: int) -> None:
        if scope in self._sizes:
            self._sizes[scope] += octets
            self._room -= octets
        while self._room < 0:
            self._end(max(self._sizes, key=self._sizes.__getitem__))

    def _end(self, scope: anyio.CancelScope) -> None:
        self._room += self._sizes.pop(scope)
        scope.cancel()


class WebServer(Acceptor):
    """Reads each request whole and within bounds, and hands it to `respond`."""

    def __init__(self, respond: Responder, max_body: int, context: ssl.SSLContext | None = None) -> None:
        super().__init__(MAX_CONNECTIONS, context)
        self._respond = respond
        self._max_body = max_body
        self._unfinished = _Unfinished(max(MAX_UNFINISHED_OCTETS, 2 * (MAX_HEAD + max_body)))

    async def serve(self, stream: ByteStream, source: str) -> None:
        connection = h11.Connection(h11.SERVER, MAX_HEAD)
        reader = _Reader(stream)
        with suppress(h11.LocalProtocolError):
            while await self._exchange(connection, reader, source):
                connection.start_next_cycle()

    async def _exchange(self, connection: h11.Connection, stream: _Reader, source: str) -> bool:
        """Returns whether the connection can serve another request."""
        request: HttpRequest | HttpResponse | None = None
        try:
            with self._unfinished.reading() as reading:
                request = await self._read(connection, stream, reading)
        except h11.RemoteProtocolError as error:
            request = plain_text("this is not HTTP that we read", error.error_status_hint)
        if request is None:
            return False
        self._answering += 1
        try:
            response = request if isinstance(request, HttpResponse) else await self._guarded(request, source)
            if response is None:
                return False
            headers = [*response.headers.items(), ("content-length", str(len(response.body)))]
            is_head = isinstance(request, HttpRequest) and request.method == "HEAD"
            body = h11.Data(b"" if is_head else response.body)
            head = h11.Response(status_code=response.status, headers=headers, reason=response.reason)
            events = (head, body, h11.EndOfMessage())
            with TimeLimit(READ_TIMEOUT):
                await stream.send(b"".join(connection.send(event) or b"" for event in events))
        finally:
            self._answering -= 1
        return connection.our_state is h11.DONE and connection.their_state is h11.DONE

    async def _guarded(self, request: HttpRequest, source: str) -> HttpResponse | None:
        try:
            with Concealed():
                return await self._respond(request, source)
        except Exception:
            log.exception("a fault in answering an HTTP request")
            return plain_text("internal error", 500)

    async def _read(
        self, connection: h11.Connection, stream: _Reader, reading: anyio.CancelScope
    ) -> HttpRequest | HttpResponse | None:
        request = None
        body = bytearray()
        while True:
            event = connection.next_event()
            if event is h11.NEED_DATA:
                if connection.they_are_waiting_for_100_continue:
                    await stream.send(connection.send(h11.InformationalResponse(status_code=100, headers=[])))
                connection.receive_data(data := await stream.receive())
                self._unfinished.count(reading, len(data))
            elif isinstance(event, h11.Request):
                path, _, query = event.target.decode("latin-1").partition("?")
                headers = {name.decode(): value.decode("latin-1") for name, value in event.headers}
                request = HttpRequest(event.method.decode(), path, query, headers)
                if int(headers.get("content-length", 0)) > self._max_body:
                    return plain_text("the body is too large", 413)
            elif isinstance(event, h11.Data):
                body += event.data
                if len(body) > self._max_body:
                    return plain_text("the body is too large", 413)
            elif isinstance(event, h11.EndOfMessage) and request is not None:
                request.body = bytes(body)
                return request
            else:
                return None
