"""The other end of each kind of URL, and what must be true of the texts that reached it."""

from collections import Counter
from contextlib import asynccontextmanager
from datetime import UTC, datetime
from functools import cache, partial

from smppstack import Message, connect
from smppstack.server import simulator
from smppstack.server.identity import OwnCertificate
from tests.gateways.interfaces import INTERFACES
from tests.gateways.rig import serving

GATEWAYS = {interface.scheme: interface for interface in INTERFACES}
LONG = "x" * 200


@cache
def _certificate():
    return OwnCertificate("127.0.0.1", datetime.now(UTC))


@asynccontextmanager
async def peer(scheme, port=0, **options):
    """A simulator, with a `connect` for its clients."""
    plain = scheme.removesuffix("s")
    settings = {}
    if plain != scheme:
        options["tls"], settings["pin"] = _certificate().context, _certificate().pin.hex()
    if plain in GATEWAYS:
        async with serving(GATEWAYS[plain], **options) as smsc:
            smsc.connect = partial(smsc.connect, **settings)
            yield smsc
    else:
        async with simulator(**{plain: port}, **options) as smsc:
            smsc.connect = partial(connect, smsc.url, **settings)
            yield smsc


def number(ref):
    return f"+4477009001{ref:02}"


def message(ref, text="Hi", **keywords):
    return Message(number(ref), text, ref=ref, **keywords)


def texted(smsc):
    """The `ref` of each message that arrived. None may have come twice, or in part."""
    refs = Counter(int(one.recipient.value[-2:]) for one in smsc.messages)
    assert all(one.complete for one in smsc.messages), "half a message arrived"
    assert set(refs.values()) <= {1}, f"texted twice: {refs}"
    return set(refs)


def check_results(smsc, taken, results):
    """The simulator answers at once, so no cancellation is an excuse for an `unknown`."""
    assert sorted(one.message.ref for one in results) == sorted(taken), "not one result for each message"
    arrived = texted(smsc)
    for one in results:
        assert one.outcome == ("accepted" if one.message.ref in arrived else "not_sent"), one


async def check_still_works(client, smsc):
    assert (await client.send(message(99))).ok, "the shared client is broken"
    assert 99 in texted(smsc)
    assert (client.stats.pending, client.stats.in_flight) == (0, 0)
