"""What a newcomer gets wrong is answered with the cause and the cure."""

import pytest

from smppstack import Message, connect
from smppstack.server import serve, simulator

pytestmark = pytest.mark.anyio
HELLO = Message("+447700900123", "Hello", receipt=True)


@pytest.mark.parametrize(
    "make", [lambda: connect("sim://"), simulator, lambda: serve(authenticate={}, on_submit=print, smpp=0)]
)
async def test_a_block_that_is_not_entered(make):
    with pytest.raises(TypeError, match="write `async with"):
        await make()
    with pytest.raises(TypeError, match="write `async with"), make():
        pass
    with pytest.raises(AttributeError, match="no 'send' yet: write `async with"):
        make().send(HELLO)
