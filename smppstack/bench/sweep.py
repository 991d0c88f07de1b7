"""A load test, step by step."""

from collections.abc import Callable
from typing import Final

import anyio

from smppstack.bench.analysis import summarise
from smppstack.bench.figures import Summary
from smppstack.bench.plan import Plan
from smppstack.bench.record import Record
from smppstack.bench.step import Keep, Step
from smppstack.bench.target import Target

# So that an SMSC does not count one step's last second against the next.
_REST: Final = 1.1


class Sweep:
    """Runs a plan's steps one after another, and keeps the record of each."""

    def __init__(self, target: Target, plan: Plan) -> None:
        self.target = target
        self.plan = plan
        self.records: list[Record] = []
        self._is_complete = False

    async def run(self, show: Callable[[Record], None], keep: Keep) -> None:
        """`show` is called a few times a second, with the step under way."""
        for window, binds in self.plan.steps:
            # Each sim:// client has a new simulator.
            if self.records and not self.target.simulated:
                await anyio.sleep(_REST)
            self.records.append(Record(window, binds))
            await Step(self.target, self.plan, self.records[-1], show, keep).run()
        self._is_complete = True

    def summary(self) -> Summary | None:
        """The figures so far, also after an error or a cancellation. None if there are none."""
        records = [record for record in self.records if record.sent]
        return summarise(self.target, self.plan, records, self._is_complete) if records else None
