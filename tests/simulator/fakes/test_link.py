"""LINK's fake, where it differs from the other gateways'."""

import pytest

from smppstack import Message
from tests.gateways.rig import Interface, serving
from tests.support.smsc import until

pytestmark = pytest.mark.anyio


@pytest.mark.parametrize("anyio_backend", ["asyncio"])
@pytest.mark.parametrize("scheme", ["link+http", "link+smtp"])
async def test_a_delivery_that_comes_again_keeps_its_id(scheme):
    async def fail_once(item):
        ids.append(item.extra["id"])
        if ids.count(ids[-1]) == 1 and len(ids) < 3:
            raise KeyError

    ids = []
    async with (
        serving(Interface(scheme, delivers="callback")) as smsc,
        smsc.connect(on_receipt=fail_once, on_inbound=fail_once) as client,
    ):
        await client.send(Message("+49170123456", "Hi", receipt=True))
        smsc.send_inbound("user", Message("12345", "Hello", sender="+49170123456"))
        await until(lambda: len(ids) == 4)
    assert sorted(map(ids.count, set(ids))) == [2, 2]
