"""The harness reaches each await, and finds the faults that are planted for it."""

import asyncio
import logging
import socket
import subprocess
import sys
import threading
from contextlib import ExitStack, suppress

import anyio
import pytest
from anyio.lowlevel import checkpoint

from smppstack import ConnectError
from smppstack.client.stream import Results
from smppstack.engine.send_queue import SendQueue
from smppstack.net.runtime import current_runtime
from tests.cancellation import test_client
from tests.cancellation.harness import Way, every_way, sweep


@every_way
def test_each_await_is_reached(way):
    reached = set()

    async def call():
        for place in range(5):
            try:
                await anyio.sleep(0.0001)
            except anyio.get_cancelled_exc_class():
                reached.add(place)
                raise

    sweep(lambda trial: trial.run(call), way)
    assert reached == set(range(5))


def test_the_ways_of_asyncio_share_out_all_awaits_of_a_slow_scenario(monkeypatch):
    monkeypatch.setattr("tests.cancellation.harness._SAMPLED_STEPS", 1)
    reached = set()

    async def call():
        for place in range(20):
            try:
                await anyio.sleep(0.0001)
            except asyncio.CancelledError:
                reached.add(place)
                raise

    for way in (Way.ANYIO_SCOPE, Way.TASK, Way.TASK_AGAIN):
        sweep(lambda trial: trial.run(call), way, is_slow=True)
    assert reached == set(range(20))


def leave_a_thread(stack):
    thread = threading.Thread(target=(release := threading.Event()).wait)
    thread.start()
    stack.callback(thread.join)
    stack.callback(release.set)


def leave_a_child(stack):
    stack.enter_context(subprocess.Popen(["true"]))


FAULTS = {
    "threads outlive": leave_a_thread,
    "tasks outlive": lambda _: current_runtime().detach(anyio.sleep_forever),
    "sockets or files": lambda stack: stack.enter_context(socket.socket()),
    "unclosed file": lambda _: open(__file__),  # noqa: SIM115
    "crashes": lambda _: logging.getLogger("smppstack").error("a crash"),
    "ZeroDivisionError.* came out": lambda _: 1 / 0,
} | ({"child processes": leave_a_child} if sys.platform == "linux" else {})


@every_way
@pytest.mark.parametrize("finding", FAULTS)
def test_a_fault_at_one_await_of_three_is_found(way, finding, monkeypatch):
    monkeypatch.setattr("tests.cancellation.leftovers._TIME_TO_PARK", 0)

    async def call():
        await checkpoint()
        try:
            await checkpoint()
        except anyio.get_cancelled_exc_class():
            FAULTS[finding](stack)
            raise
        await checkpoint()

    with ExitStack() as stack, pytest.raises(AssertionError, match=finding):
        sweep(lambda trial: trial.run(call), way)


@pytest.mark.parametrize("way", [Way.TRIO_SCOPE, Way.ANYIO_SCOPE])
def test_a_pooled_thread_that_is_still_at_work_is_found(way, monkeypatch):
    monkeypatch.setattr("tests.cancellation.leftovers._TIME_TO_PARK", 0.01)
    release = threading.Event()

    async def call():
        has_begun = anyio.Event()

        def block():
            anyio.from_thread.run_sync(has_begun.set)
            release.wait()

        async with anyio.create_task_group() as tasks:
            tasks.start_soon(lambda: anyio.to_thread.run_sync(block, abandon_on_cancel=True))
            tasks.cancel_scope.shield = True
            await has_begun.wait()
            tasks.cancel_scope.cancel()

    async def scenario(trial):
        try:
            await trial.run(call)
        finally:
            release.set()

    with pytest.raises(AssertionError, match="threads outlive"):
        sweep(scenario, way)


def test_a_swallowed_cancellation_is_found():
    async def call():
        with suppress(asyncio.CancelledError):
            await checkpoint()

    with pytest.raises(AssertionError, match="swallowed"):
        sweep(lambda trial: trial.run(call), Way.TASK)


def test_a_clean_up_that_trusts_a_shield_is_found(monkeypatch):
    async def shielded(is_over, wait, seconds=None):
        with anyio.CancelScope(shield=True):
            await wait()

    monkeypatch.setattr("smppstack.client.lifetime.wait_out", shielded)
    test_client.test_connect(Way.ANYIO_SCOPE, scheme="smpp")
    with pytest.raises(AssertionError, match="tasks outlive"):
        test_client.test_connect(Way.TASK_AGAIN, scheme="smpp")


@pytest.mark.pure_only
@every_way
def test_a_lost_result_is_found(way, monkeypatch):
    async def forgetful(self, kind, error, traceback, leave=Results.__aexit__):
        try:
            await leave(self, kind, error, traceback)
        finally:
            self.remaining.clear()

    monkeypatch.setattr(Results, "__aexit__", forgetful)
    with pytest.raises(AssertionError, match="not one result for each"):
        test_client.test_send_many(way, scheme="smpp", kind="plain", reads="all")


@pytest.mark.pure_only
def test_half_a_message_is_found(monkeypatch):
    def withdraw_even_if_started(self, job):
        self.abandon(lambda one: one is job, ConnectError("cancelled"))

    monkeypatch.setattr(SendQueue, "withdraw", withdraw_even_if_started)
    with pytest.raises(AssertionError, match="half a message"):
        test_client.test_send_many(Way.TRIO_SCOPE, scheme="smpp", kind="plain", reads="all")
