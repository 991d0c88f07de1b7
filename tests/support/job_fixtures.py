"""The fixtures that the tests of jobs and of the store share."""

import anyio
import pytest

from smppstack.batch import open_job
from tests.support.jobs import RedisServer, write_list
from tests.support.programs import require


@pytest.fixture(scope="module")
def shared_redis(tmp_path_factory):
    require("redis-server")
    with RedisServer(tmp_path_factory.mktemp("redis")) as server:
        yield server


@pytest.fixture
def redis(shared_redis):
    shared_redis.ask("FLUSHALL")
    return shared_redis


@pytest.fixture(params=["sqlite", "redis"])
def store(request, tmp_path):
    return request.getfixturevalue("redis").url if request.param == "redis" else str(tmp_path / "jobs.db")


@pytest.fixture
def send(store, smsc, tmp_path):
    """Saves these lines as the input and runs its job. Gives the summary and the rows."""

    async def run(*lines, url=None, file="list.csv", run=None, **options):
        (tmp_path / file).write_text("\n".join(lines), "utf-8")
        async with open_job(tmp_path / file, url or smsc.url, store=store, **options) as job:
            return await job.run(**run or {}), [row async for row in job.rows()]

    return run


@pytest.fixture
def anyio_backend():
    return "asyncio"


@pytest.fixture
def stopped(store, smsc, tmp_path):
    """Leaves a job of five rows in the store with some still to send, and gives its summary."""

    async def run():
        async with open_job(write_list(tmp_path / "list.csv", 5), smsc.url, store=store, rate=1) as job:
            with anyio.CancelScope() as scope:
                await job.run(on_progress=lambda *_: scope.cancel())
            return await job.summary()

    return run
