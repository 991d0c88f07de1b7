"""A task treats our waiter as it treats asyncio's own future."""

import asyncio
from contextvars import ContextVar

import pytest

from smppstack.net.waiters import Waker

NAME = ContextVar("name")


@pytest.fixture(params=["ours", "asyncio's"])
def loop_and_maker(request):
    loop = asyncio.new_event_loop()
    yield loop, Waker(loop).waiter if request.param == "ours" else loop.create_future
    loop.close()


def start(loop, work, waiters):
    tasks = [loop.create_task(work(waiter)) for waiter in waiters]
    loop.run_until_complete(asyncio.sleep(0))
    return tasks


def test_each_task_gets_its_result_in_its_own_context(loop_and_maker):
    loop, make = loop_and_maker

    async def work(waiter):
        NAME.set(waiter)
        return await waiter, NAME.get() is waiter

    waiters = [make() for _ in range(3)]
    waiters[0].set_result("early")
    tasks = start(loop, work, waiters)
    waiters[2].set_result("c")
    waiters[1].set_result("b")
    assert loop.run_until_complete(asyncio.gather(*tasks)) == [("early", True), ("b", True), ("c", True)]


@pytest.mark.parametrize("is_set", [False, True])
def test_a_cancellation_arrives_with_its_message(loop_and_maker, is_set):
    loop, make = loop_and_maker

    async def work(waiter):
        try:
            await waiter
        except asyncio.CancelledError as error:
            return error.args

    waiter = make()
    (task,) = start(loop, work, [waiter])
    if is_set:
        waiter.set_result(1)
    task.cancel("why")
    assert (waiter.done(), waiter.cancelled()) == (True, not is_set)
    assert loop.run_until_complete(task) == ("why",)


def test_a_task_that_exits_leaves_the_others_to_be_woken(loop_and_maker):
    loop, make = loop_and_maker

    async def work(waiter):
        if await waiter == "exit":
            raise SystemExit
        return "woken"

    waiters = [make(), make()]
    first, second = start(loop, work, waiters)
    waiters[0].set_result("exit")
    waiters[1].set_result("go on")
    with pytest.raises(SystemExit):
        loop.run_forever()
    assert isinstance(first.exception(), SystemExit)
    assert loop.run_until_complete(asyncio.wait_for(second, 5)) == "woken"
