"""A web server on a real socket that writes its answers octet for octet, broken ones too."""

import re
from contextlib import asynccontextmanager, suppress
from dataclasses import dataclass, field

import anyio
from anyio.abc import SocketAttribute
from anyio.streams.buffered import BufferedByteReceiveStream


def http(body=b"", status=200, head=""):
    return (
        f"HTTP/1.1 {status} -\r\nConnection: close\r\n{head}Content-Length: {len(body)}\r\n\r\n".encode()
        + body
    )


@dataclass
class RawWeb:
    url: str
    """Without its scheme."""
    answers: dict
    heads: list = field(default_factory=list)


@asynccontextmanager
async def raw_web(**answers):
    """By path, the answers in turn: octets, or a function of the stream. After them, empty ones."""

    async def serve(stream):
        async with stream:
            with suppress(anyio.IncompleteRead, anyio.EndOfStream, anyio.BrokenResourceError):
                reader = BufferedByteReceiveStream(stream)
                head = (await reader.receive_until(b"\r\n\r\n", 10_000)).decode()
                if length := re.search(r"content-length: (\d+)", head.lower()):
                    await reader.receive_exactly(int(length[1]))
                web.heads.append(head)
                left = answers.get(re.match(r"\w+ /(\w*)", head)[1])
                answer = left.pop(0) if left else http()
                await (answer(stream) if callable(answer) else stream.send(answer))

    async with await anyio.create_tcp_listener(local_host="127.0.0.1") as listener:
        web = RawWeb(f"user:secret@127.0.0.1:{listener.extra(SocketAttribute.local_port)}", answers)
        async with anyio.create_task_group() as tasks:
            tasks.start_soon(listener.serve, serve)
            yield web
            tasks.cancel_scope.cancel()
