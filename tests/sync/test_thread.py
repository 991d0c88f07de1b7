"""The sync client's thread never leaves a caller waiting."""

import asyncio
import sys
import threading

import anyio
import pytest

from smppstack import ConnectError, Message, sync

HELLO = Message("+447700900123", "Hello", receipt=True)


def test_a_handler_that_exits_is_heard_of_and_later_calls_return():
    with pytest.raises(SystemExit), sync.connect("sim://", on_receipt=lambda _: sys.exit(3)) as client:
        client.send(HELLO).receipt()
    assert client.send(HELLO).outcome == "not_sent"


def test_work_that_exits_does_not_stop_the_loop():
    async def work(_):
        sys.exit(3)

    with sync.connect("sim://") as client:
        with pytest.raises(SystemExit):
            client.run(work)
        assert client.send(HELLO).ok


def test_work_that_outlasts_the_client_is_ended():
    closer = threading.Thread(target=lambda: client.close())

    async def work(_):
        closer.start()
        try:
            await asyncio.Event().wait()
        finally:
            await asyncio.sleep(0.01)

    with sync.connect("sim://") as client, pytest.raises(ConnectError, match="closed"):
        client.run(work)
    closer.join()


@pytest.mark.parametrize("is_async", [False, True])
def test_a_handler_may_close_its_client_and_is_still_acknowledged(smsc, is_async):
    returned = threading.Event()

    def stop(_):
        client.close()
        returned.set()

    async def stop_on_the_loop(inbound):
        stop(inbound)

    with sync.connect(smsc.url, on_inbound=stop_on_the_loop if is_async else stop) as client:
        pushed = smsc.send_inbound("user", Message("12345", "STOP", sender=HELLO.to))
        assert returned.wait(10)
    assert pushed.taken


def test_a_closed_client_answers_under_a_running_loop_as_in_a_notebook():
    async def cell():
        with sync.connect("sim://") as client:
            result = client.send(HELLO)
            result.receipt()
        return result.receipt().state

    assert asyncio.run(cell()) == "delivered"


def test_it_works_in_a_thread_of_a_trio_program():
    def work():
        with sync.connect("sim://") as client:
            return client.send(Message("+447700900123", "Hi", receipt=True)).receipt(5).state

    assert anyio.run(anyio.to_thread.run_sync, work, backend="trio") == "delivered"
