"""A job and `listen` call a handler as `connect` does."""

import asyncio
import time

import pytest

from smppstack import ConfigError, Message
from smppstack.batch import listen, open_job
from tests.support.jobs import write_list
from tests.support.smsc import until

pytestmark = pytest.mark.anyio


@pytest.fixture
def store(tmp_path):
    return tmp_path / "jobs.db"


class Overlaps:
    """A plain handler that notes how many calls were under way in each."""

    def __init__(self):
        self.seen = []
        self._inside = []

    def __call__(self, item):
        self._inside.append(item)
        time.sleep(0.005)
        self.seen.append(len(self._inside))
        self._inside.pop()


def generator(item):
    yield item


async def test_a_job_makes_one_plain_call_at_a_time(smsc, store, tmp_path):
    handler = Overlaps()
    async with open_job(write_list(tmp_path / "list.csv", 30), smsc.url, store=store) as job:
        await job.run(wait=20, on_receipt=handler)
    assert handler.seen == [1] * 30


async def test_listen_makes_one_plain_call_at_a_time(smsc, store):
    handler = Overlaps()
    for n in range(30):
        smsc.send_inbound("user", Message("12345", f"Hi {n}", sender="+447700900001"))
    await listen(store, smsc.url, on_inbound=handler, until=lambda _: until(lambda: len(handler.seen) == 30))
    assert handler.seen == [1] * 30


@pytest.mark.parametrize("name", ["on_receipt", "on_inbound"])
@pytest.mark.parametrize("handler", ["print", lambda: None, lambda one, two: None, generator])
async def test_a_handler_that_can_never_work_is_refused_at_once(name, handler, smsc, store, tmp_path):
    with pytest.raises(ConfigError, match=name):
        await listen(store, smsc.url, until=lambda _: until(lambda: True), **{name: handler})
    async with open_job(write_list(tmp_path / "list.csv", 1), smsc.url, store=store) as job:
        with pytest.raises(ConfigError, match=name):
            await job.run(**{name: handler})
        assert len(smsc.ledger) == 0
        assert (await job.run()).accepted == 1


@pytest.mark.parametrize("anyio_backend", ["asyncio", "trio"])
async def test_a_cancellation_that_leaks_from_a_handler_is_its_own_failure(smsc, store, caplog):
    def leak(_):
        raise asyncio.CancelledError

    smsc.send_inbound("user", Message("12345", "Hi", sender="+447700900001"))
    await listen(
        store, smsc.url, on_inbound=leak, until=lambda _: until(lambda: "on_inbound raised" in caplog.text)
    )
