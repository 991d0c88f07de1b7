import sqlite3
from contextlib import closing

import pytest

from smppstack.batch import StoreError, read_store, remove_job
from smppstack.store import open_store
from smppstack.store.records import Commit

pytestmark = pytest.mark.anyio


def leftovers(store, request):
    """How many rows or keys the store has of jobs."""
    if store.startswith("redis"):
        redis = request.getfixturevalue("redis")
        return sum(redis.ask(f"KEYS {keys}").count("smppstack:") for keys in ("*:job:*", "*:keys"))
    with closing(sqlite3.connect(store)) as db:
        tables = ("jobs", "inputs", "places", "outcomes", "keys", "receipts")
        return sum(db.execute(f"SELECT count(*) FROM {table}").fetchone()[0] for table in tables)


async def test_a_removed_job_leaves_nothing_and_takes_nothing_of_another(send, store, request):
    await send("to,text", "+447700900001,Hi", name="old", run={"wait": 20})
    await send("to,text", "+447700900002,Hi", name="new", bind="transmitter")
    await remove_job(store, "old")
    summary, _ = await send("to,text", "+447700900002,Hi", name="new", run={"wait": 20})
    async with read_store(store) as reader:
        assert (await reader.jobs(), summary.states) == (["new"], {"delivered": 1})
    await remove_job(store, "new")
    assert leftovers(store, request) == 0
    with pytest.raises(StoreError, match="has no job 'new'"):
        await remove_job(store, "new")


async def test_a_job_is_not_removed_while_it_is_being_sent(stopped, store):
    summary = await stopped()
    async with open_store(store, "write") as worker:
        await worker.commit(Commit(summary.account, None, want=1))
        with pytest.raises(StoreError, match=r"is being sent|is in use"):
            await remove_job(store, summary.job)
        async with read_store(store) as reader:
            assert sum([row.in_flight async for row in reader.rows(summary.job)]) == 1


@pytest.mark.parametrize("store", ["redis"], indirect=True)
async def test_a_full_redis_can_be_freed(send, store, redis, request):
    await send("to,text", "+447700900001,Hi")
    redis.ask("CONFIG SET maxmemory 1")
    try:
        await remove_job(store, "list.csv")
    finally:
        redis.ask("CONFIG SET maxmemory 0")
    assert leftovers(store, request) == 0
