import asyncio
import select
import sys

import pytest
import typer

from smppstack.cli.common import run


@pytest.mark.skipif(sys.platform != "linux", reason="only epoll rounds its waits up")
def test_a_command_waits_for_a_fraction_of_a_millisecond(monkeypatch):
    waits, real = [], select.select
    monkeypatch.setattr(select, "select", lambda *given: waits.append(given[3]) or real(*given))

    async def work():
        loop = asyncio.get_running_loop()
        loop.time = lambda: 1.0
        loop.call_later(0.0003, lambda: None)
        await loop.run_in_executor(None, real, [], [], [], 0.05)
        del loop.time
        return 0

    with pytest.raises(typer.Exit):
        run(work(), if_stopped=1, is_timed=True)
    assert waits[0] == pytest.approx(0.0003)
