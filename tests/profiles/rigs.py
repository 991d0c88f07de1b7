"""What the vendors' tests share: a stepped UCP account, a mock clock, and the manuals' PDUs."""

import json
from datetime import UTC, datetime
from functools import wraps
from pathlib import Path
from random import Random

import trio
from trio.testing import MockClock

import ucp
from smppstack.dialects.ucp import UcpDialect
from smppstack.engine.account import Account
from smppstack.profiles import settings_for
from tests.support.stepped import Stepped

ROOT = Path(__file__).parents[2]
_CASES = map(json.loads, (ROOT / "tests/cases/smpp-vendor.jsonl").read_text("utf-8").splitlines())
MANUAL = {case["name"]: bytes.fromhex(case["hex"]) for case in _CASES}
NOW = datetime(2006, 12, 21, 14, 0, tzinfo=UTC)


class SteppedUcp(Stepped):
    """`Stepped`, over UCP."""

    def __init__(self, user="4711", **values):
        settings = settings_for({"password": "secret", **values}, "ucp", user=user)
        dialect = UcpDialect(settings, Random(0), lambda: NOW)
        self.account = Account(settings, dialect, wants_receipts=True, wants_inbound=True)
        self.now = 0.0
        self.written = []
        self.link = self.account.open("transceiver", 0).link
        self.wait(0)
        self.feed(ucp.Ack(60, trn=self.all(60)[0].trn))

    def wait(self, seconds):
        end = self.now + seconds
        while True:
            deadline = self.account.advance(self.now)
            frames = ucp.Framer().feed(self.link.take_output())
            self.written += [(self.now, ucp.decode(frame)) for frame in frames]
            if self.now >= end:
                return
            self.now = min(deadline, end)

    def feed(self, frame):
        super().feed(ucp.encode(frame))

    def all(self, operation=51):
        return [frame for _, frame in self.written if frame.operation == operation]

    def answer(self, index=-1, status=0, id="1"):
        trn = self.all()[index].trn
        self.feed(ucp.Nack(51, status, trn=trn) if status else ucp.Ack(51, id, trn=trn))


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
