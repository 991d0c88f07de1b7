import gzip
import zlib

import pytest

from smppstack import Message, connect
from smppstack.net.compression import decompress
from tests.support.raw_web import http, raw_web

pytestmark = pytest.mark.anyio
BODY = b"id=246124\r\n"


async def sent(*answers):
    async with (
        raw_web(sendsms=list(answers)) as web,
        connect(f"link+http://{web.url}", sender="Shop") as client,
    ):
        result = await client.send(Message("+447700900123", "Hi"))
    assert "accept-encoding: identity" in web.heads[0].lower()
    return result


@pytest.mark.parametrize(
    ("coding", "body"),
    [
        ("gzip", gzip.compress(BODY)),
        ("X-GZIP", gzip.compress(BODY[:5]) + gzip.compress(BODY[5:])),
        ("deflate", zlib.compress(BODY)),
        ("deflate", zlib.compress(BODY, wbits=-15)),
        ("deflate, gzip", gzip.compress(zlib.compress(BODY))),
        ("gzip", BODY),
        ("utf-8", BODY),
    ],
    ids=["gzip", "members", "zlib", "bare deflate", "both", "mislabelled", "no coding"],
)
async def test_a_compressed_answer_is_read(coding, body):
    assert (await sent(http(body, head=f"Content-Encoding: {coding}\r\n"))).ids == ("246124",)


async def test_a_damaged_answer_gives_no_part_of_an_id_and_a_refusal_stays_one():
    head, cut = "Content-Encoding: gzip\r\n", gzip.compress(BODY, 0)[:-13]
    result = await sent(http(cut, head=head))
    assert (result.outcome, "damaged" in str(result.error)) == ("unknown", True)
    assert (await sent(http(cut, 404, head))).outcome == "refused"


async def test_the_bound_on_an_answer_holds_for_what_it_unpacks_to(monkeypatch):
    monkeypatch.setattr("smppstack.net.http_client.MAX_RESPONSE", 2000)
    body = gzip.compress(BODY + bytes(1_000_000))
    result = await sent(http(body, head="Content-Encoding: gzip\r\n"))
    assert (result.outcome, "limit of 2,000 octets" in str(result.error)) == ("unknown", True)
    assert len(decompress(body, "gzip", 2000).data) == 2001
