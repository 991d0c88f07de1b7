"""What the vendors' tests share: a stepped UCP account, a mock clock, and the manuals' PDUs."""

import json
from datetime import UTC, datetime
from functools import wraps
from pathlib import Path

import trio
from trio.testing import MockClock

from tests.support import stepped_ucp

ROOT = Path(__file__).parents[2]
_CASES = map(json.loads, (ROOT / "tests/cases/smpp-vendor.jsonl").read_text("utf-8").splitlines())
MANUAL = {case["name"]: bytes.fromhex(case["hex"]) for case in _CASES}


class SteppedUcp(stepped_ucp.SteppedUcp):
    """On the day of the manual's examples."""

    start = datetime(2006, 12, 21, 14, 0, tzinfo=UTC)

    def __init__(self, user="4711", **values):
        super().__init__(user=user, **values)


def times_of(rig, frames):
    return [round(at, 3) for at, frame in rig.written if any(frame is one for one in frames)]


def why_not_sent(rig, *arguments, **options):
    written = len(rig.written)
    rig.send(*arguments, **options)
    assert (rig.outcomes[-1], len(rig.written)) == ("not_sent", written)
    return str(rig.results[-1].error)


def on_mock_clock(test):
    """Run an async test on real sockets, with a clock that jumps whenever all tasks wait."""

    @wraps(test)
    def run(**arguments):
        async def bounded():
            with trio.fail_after(3600):
                await test(**arguments)

        trio.run(bounded, clock=MockClock(autojump_threshold=0.01))

    return run


def collector():
    """A list, and an async handler that fills it. A plain one would run in a thread, off the mock clock."""
    items = []

    async def handler(item):
        items.append(item)

    return items, handler


def timeline():
    """A list of (time, event), and the `on_link` that fills it."""
    events = []

    async def on_link(event):
        events.append((trio.current_time(), event))

    return events, on_link
