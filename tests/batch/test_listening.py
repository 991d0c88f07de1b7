"""What `listen` lets its `until` do with the client."""

import pytest

from smppstack import Message
from smppstack.batch import listen


@pytest.mark.anyio
async def test_a_message_sent_meanwhile_gets_its_receipt_and_the_store_has_it_too(tmp_path):
    stored, states = [], []

    async def send(client):
        result = await client.send(Message("+447700900123", "Hi", receipt=True))
        states.append((await result.receipt(5)).state)

    await listen(tmp_path / "store", "sim://", on_receipt=stored.append, until=send)
    assert (states, [receipt.state for receipt in stored]) == (["delivered"], ["delivered"])
