"""Each goes past a limit of docs/limits.md, and returns whether that did what the page says."""

import io
import struct
from contextlib import AsyncExitStack, suppress
from functools import wraps
from itertools import chain, repeat
from random import Random
from resource import RLIMIT_NOFILE, getrlimit, setrlimit
from zipfile import ZIP_BZIP2, ZIP_DEFLATED, ZipFile

import anyio

from smppstack import Message, connect, smpp
from smppstack.batch.lists import InputError, read_rows
from smppstack.net import xml
from smppstack.net.http_messages import HttpResponse
from smppstack.server import simulator
from tests.fuzz.lists import xls_seeds
from tests.support.lists import ANN, ods, ods_row, xlsx
from tests.support.stepped import PHONE, Stepped
from tests.support.stepped_ucp import SteppedUcp
from tests.support.web import scripted_web

MIB = 1 << 20
TRY_LATER = 0x64
SECRET = "correct-horse"
BOUNDS = []


def bound(attempt):
    BOUNDS.append(attempt)


def on_a_loop(attempt):
    return wraps(attempt)(lambda: anyio.run(attempt))


def flood(client, frames):
    """The statuses of the answers. The rig's own reading of them would cost more than the product does."""
    statuses, framer = [], smpp.Framer()
    for frame in frames:
        client.link.receive(frame, 0)
        client.account.advance(0)
        statuses += [status for _, status, _, _ in framer.read(client.link.take_output())]
    return statuses


def part(reference, total, number, content=b"x"):
    data = b"\x06\x08\x04" + reference.to_bytes(2) + bytes((total, number)) + content
    body = b"\0\0\0%b\0\0\0\0\x40%b\x04\x24%b%b" % (PHONE.encode(), bytes(9), len(data).to_bytes(2), data)
    return struct.pack(">4I", 16 + len(body), 5, 0, 1) + body


def whole(size):
    return part(0, 1, 1, b"x" * size)


class Endless(io.RawIOBase):
    def __init__(self, blocks):
        self._blocks = iter(blocks)

    def read(self, size=-1):
        return next(self._blocks, b"")


def refusal(data):
    try:
        sum(1 for _ in read_rows(io.BytesIO(data)))
    except InputError as error:
        return str(error)
    return ""


async def ignore(item):
    pass


def taking_callbacks(scheme):
    url = f"{scheme}://user:password@127.0.0.1"
    return connect(url, callback_port=0, callback_secret=SECRET, on_inbound=ignore)


async def told(port, blocks):
    """What a server says to a caller that goes on writing."""
    heard = bytearray()

    async def write():
        with suppress(anyio.BrokenResourceError):
            for block in blocks:
                await stream.send(block)
            await stream.send_eof()

    async with await anyio.connect_tcp("127.0.0.1", port) as stream, anyio.create_task_group() as tasks:
        tasks.start_soon(write)
        with suppress(anyio.BrokenResourceError):
            async for data in stream:
                heard += data
    return heard


async def places(port, tries):
    """How many of so many connections are left open."""
    setrlimit(RLIMIT_NOFILE, (getrlimit(RLIMIT_NOFILE)[1],) * 2)
    closed = 0

    async def watch(stream):
        nonlocal closed
        with suppress(anyio.EndOfStream, anyio.BrokenResourceError):
            await stream.receive()
        closed += 1

    async with AsyncExitStack() as stack, anyio.create_task_group() as tasks:
        for _ in range(tries):
            tasks.start_soon(
                watch, await stack.enter_async_context(await anyio.connect_tcp("127.0.0.1", port))
            )
        await anyio.sleep(1)
        tasks.cancel_scope.cancel()
    return tries - closed


@bound
def pdu():
    """a PDU that claims 4 GiB"""
    client = Stepped()
    client.feed(b"\xff" * 4)
    return "command_length" in str(client.link.cause)


@bound
def frame():
    """a UCP frame of 2 GiB"""
    client = SteppedUcp()
    for block in chain([b"\2"], repeat(b"0" * MIB, 2048)):
        client.link.receive(block, 0)
    return "no end" in str(client.link.cause)


@bound
def parts():
    """a text of 50 million characters"""
    client = Stepped()
    client.send("x" * 50_000_000)
    return client.outcomes == ["not_sent"]


@bound
def deliveries():
    """100,000 deliveries that no handler takes"""
    return flood(Stepped(), repeat(whole(140) * 1000, 100)) == [TRY_LATER] * 90_000


@bound
def large_deliveries():
    """20,000 deliveries of 60 KB that no handler takes"""
    frame = whole(60_000)
    return flood(Stepped(), repeat(frame, 20_000)) == [TRY_LATER] * (20_000 - 32 * 2**20 // len(frame))


@bound
def sets():
    """60,000 incomplete messages"""
    return flood(Stepped(), (part(n, 2, 1) for n in range(60_000))).count(0) == 10_000


@bound
def large_parts():
    """1.2 GB of incomplete messages"""
    return flood(Stepped(), (part(n, 2, 1, bytes(60_000)) for n in range(20_000))).count(0) == 558


@bound
def small_parts():
    """200,000 parts of one letter"""
    reads = (b"".join(part(n, 255, number) for number in range(1, 251)) for n in range(800))
    return flood(Stepped(), reads).count(0) == 100_000


@bound
def receipts():
    """1.5 million messages that wait for a receipt"""
    account = Stepped().account
    for number in range(1_500_000):
        account.track([f"id{number}"], number, 0)
    return account.stats().tracked == 1_000_000


@bound
def shared_id():
    """10,000 messages with one id"""
    client = Stepped()
    for number in range(10_000):
        client.account.track(["1"], number, 0)
    client.report("1")
    return [receipt.ref for receipt in client.handle()] == [None]


@bound
@on_a_loop
async def queue():
    """an endless source of messages, and no answers"""
    taken = 0

    def source():
        nonlocal taken
        while True:
            taken += 1
            yield Message(ANN, "Hi")

    async with simulator(latency_ms=60_000) as smsc, connect(smsc.url, drain_timeout=0.1) as client:
        with anyio.move_on_after(1):
            async with client.send_many(source()) as results:
                await anext(results)
    return 10 <= taken <= 30


@bound
@on_a_loop
async def links():
    """2,100 connections to the server"""
    async with simulator() as smsc:
        return await places(int(smsc.url.rpartition(":")[2]), 2100) == 2000


@bound
@on_a_loop
async def callers():
    """1,100 connections to callback_port"""
    async with taking_callbacks("sinch+http") as client:
        return await places(client.gateway.callback_port, 1100) == 1000


@bound
@on_a_loop
async def callback():
    """a callback's body, and its head, of 2 GiB"""
    head = f"POST /{SECRET} HTTP/1.1\r\nHost: h\r\nTransfer-Encoding: chunked\r\n".encode()
    chunk = b"10000\r\n%b\r\n" % bytes(65_536)
    async with taking_callbacks("sinch+http") as client:
        calls = [[head + b"\r\n", *[chunk] * 32_768], [head, *[b"a" * 65_536] * 32_768]]
        calls = [iter(call) for call in calls]
        for call in calls:
            await told(client.gateway.callback_port, call)
    # The reset can overtake the answer, so what shows is that the caller could not finish.
    return all(next(call, None) for call in calls)


@bound
@on_a_loop
async def large_mail():
    """a mail of 1.2 GB"""
    opening = f"HELO h\r\nMAIL FROM:<a>\r\nRCPT TO:<{SECRET}@h>\r\nDATA\r\n".encode()
    lines = repeat(bytes(60_000) + b"\r\n", 20_000)
    async with simulator(smtp=0) as smsc:
        url = smsc.url_for("link+smtp")
        async with connect(url, callback_port=0, callback_secret=SECRET, on_inbound=ignore) as client:
            return b"\r\n552 " in await told(
                client.gateway.callback_port, chain([opening], lines, [b".\r\n"])
            )


@bound
@on_a_loop
async def reply():
    """a reply of 65 MiB"""
    async with scripted_web(HttpResponse(200, bytes(65 * MIB))) as web, connect(web.url("sinch")) as client:
        result = await client.send(Message(ANN, "Hi", sender="12345"))
    return result.outcome == "unknown" and "over the limit" in str(result.error)


@bound
@on_a_loop
async def reply_of_lines():
    """a reply of 15 MiB of short lines"""
    async with scripted_web(HttpResponse(200, b"ab\n" * (5 * MIB))) as web:
        async with connect(web.url("link")) as client:
            return "neither an id" in str((await client.send(Message(ANN, "Hi", sender="12345"))).error)


@bound
def elements():
    """64 MiB of XML elements"""
    try:
        xml.parse(b"<a>" * (21 * MIB))
    except ValueError as error:
        return "elements" in str(error)
    return False


@bound
def row():
    """a row of 2 GiB"""
    blocks = chain([b"to,text\n"], repeat(b"x" * 65_536, 32_768), [f"\n{ANN},Hi\n".encode()])
    return [row.error is None for row in read_rows(Endless(blocks))] == [False, True]


@bound
def code_page():
    """500 words of 2,000 letters in a code page"""
    random = Random(0)
    words = (bytes(random.choices(range(0xE0, 0xFB), k=1999)) for _ in range(500))
    return refusal(b"to,text\n" + b"".join(b"1,%b\n" % word for word in words)) == ""


def bomb(method, declared=None):
    file = io.BytesIO()
    with ZipFile(file, "w", method, compresslevel=1) as archive:
        with archive.open("content.xml", "w") as content:
            for _ in range(100):
                content.write(b" " * MIB)
        for name, value in (declared or {}).items():
            setattr(archive.getinfo("content.xml"), name, value)
    return file.getvalue()


@bound
def expansion():
    """zip bombs, with true sizes and with false"""
    bombs = [
        bomb(ZIP_DEFLATED),
        bomb(ZIP_DEFLATED, {"compress_size": MIB}),
        bomb(ZIP_BZIP2, {"file_size": 9}),
    ]
    return ["200 times" in refusal(one) for one in bombs] == [True, True, False] and refusal(bombs[2])


@bound
def nesting():
    """a sheet nested 5 million deep"""
    return "damaged" in refusal(xlsx("<a>" * 5_000_000))


@bound
def repeats():
    """an ods row that is repeated 16 million times"""
    return "repeat" in refusal(ods(ods_row("to", "text") + ods_row(ANN, "Hi", repeated=16_000_000)))


@bound
def shared_string():
    """500 xlsx rows that share 100,000 characters"""
    rows = '<row><c t="s"><v>0</v></c></row>' * 500
    return refusal(xlsx(rows, strings=["😀" + "x" * 99_000])) == ""


@bound
def xls():
    """an xls sheet that claims 4 billion rows"""
    book = xls_seeds()[0][1:]
    at = book.index(b"\x00\x02\x0e\x00") + 8
    return "damaged" in refusal(book[:at] + b"\xff" * 4 + book[at + 4 :])
