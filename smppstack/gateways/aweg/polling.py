"""Long polling ("Client-server presence via HTTP"), with acknowledgements in requests of their own."""

import logging
import re
from collections import deque
from collections.abc import Awaitable, Callable, Mapping
from datetime import tzinfo
from itertools import islice
from typing import Final, NamedTuple

import anyio
from anyio.abc import TaskGroup

from smppstack.dialects.base import ParsedReceipt
from smppstack.engine.scheduler import Denied
from smppstack.errors import ConnectError
from smppstack.gateways.aweg.lines import PREFIXES, lines_of, read_delivery
from smppstack.gateways.aweg.replies import AwegAnswer, failure_of
from smppstack.gateways.aweg.requests import MAX_ACKS, ack_list
from smppstack.gateways.deliveries import Deliver, ParsedDelivery
from smppstack.model.bounded import BoundedMap
from smppstack.net.http_messages import HttpResponse


class _Interval(NamedTuple):
    """In seconds. The server may set it anywhere from `least` to `most`."""

    default: int
    least: int
    most: int


class _Arrived(NamedTuple):
    """A delivery that waits for its task."""

    key: int
    """The hash of its line."""
    ticket: str
    """What acknowledges it: `M:id` or `R:id`."""
    item: ParsedDelivery


MAX_OPEN: Final = 5000
_MAX_REMEMBERED: Final = 10_000
# "Interval definition": a poll's length, and the pauses after success and after failure.
_INTERVALS: Final = {"A": _Interval(290, 0, 3600), "B": _Interval(5, 1, 900), "C": _Interval(30, 15, 900)}
_INTERVAL: Final = re.compile(rb"CONF:\s*interval([ABC])=(\d{1,9})\s*")
_NUMBER: Final = re.compile(rb"CONF:\s*U_anumber=\+?(\d{0,20})\s*")
_KNOWN_LINES: Final = (*PREFIXES, b"CONF:", b"INFO:")
_LAST_HANDLERS: Final = 0.1

Ask = Callable[[Mapping[str, object], float], Awaitable[tuple[HttpResponse, AwegAnswer]]]
"""Makes a request to `longtime` that the server may hold for so many seconds."""

log = logging.getLogger("smppstack")


class Poller:
    """Polls at the pace that the server sets, and acknowledges each line once a handler has taken it."""

    def __init__(
        self,
        ask: Ask,
        deliver: Deliver,
        zone: tzinfo | None,
    ) -> None:
        self._intervals = {name: interval.default for name, interval in _INTERVALS.items()}
        self.number: str | None = None
        self._ask = ask
        self._deliver = deliver
        self._zone = zone
        self._arrived: deque[_Arrived] = deque()
        # The server repeats a line until it is acknowledged. These know a repeat by its hash.
        self._handling: set[int] = set()
        self._handled: BoundedMap[int, None] = BoundedMap(_MAX_REMEMBERED)
        self._owed: dict[str, None] = {}
        # All reports on a message share one ticket, so an earlier one's would delete these final ones too.
        self._untaken_finals: BoundedMap[str, None] = BoundedMap(_MAX_REMEMBERED)
        self._has_owed = anyio.Event()
        self._has_settled = anyio.Event()
        self._acknowledging = anyio.Lock()
        self._has_warned = False

    async def run(self, fields: Mapping[str, object]) -> None:
        """`fields` go with each poll."""
        async with anyio.create_task_group() as tasks:
            tasks.start_soon(self._keep_acknowledging)
            is_first = True
            while True:
                # "First HTTP request": it returns at once, so that the server can set our intervals.
                sleep = 0 if is_first else self._intervals["A"]
                outcome = await self._request("a poll", {"sleep": sleep, **fields}, sleep)
                if isinstance(outcome, bytes):
                    is_first = False
                    self._take(outcome, tasks)
                await anyio.sleep(self._intervals["B"] if isinstance(outcome, bytes) else outcome)

    async def close(self) -> None:
        # Word of the last handlers' return is still on its way. One that hangs has had its time.
        with anyio.move_on_after(_LAST_HANDLERS):
            while self._handling:
                self._has_settled = anyio.Event()
                await self._has_settled.wait()
        await self._acknowledge()

    async def _request(self, what: str, fields: Mapping[str, object], sleep: float) -> bytes | float:
        """The answer's body; or, after a failure, the seconds to wait."""
        wait = 0.0
        try:
            response, answer = await self._ask(fields, sleep)
        except ConnectError as error:
            cause: object = error
        else:
            cause = failure_of(response, answer)
            if isinstance(cause, Denied):
                wait, cause = min(cause.rule.delay, _INTERVALS["A"].most), cause.refusal
            lines = lines_of(response.body)
            self._configure(lines if response.status == 200 else [])
            is_aweg = answer.code or not response.body or any(one.startswith(_KNOWN_LINES) for one in lines)
            if cause is None and is_aweg:
                return response.body
        wait = max(wait, self._intervals["C"])
        log.warning(
            "AWEG: %s failed, and is repeated in %g s: %s",
            what,
            wait,
            cause or "the answer is not AWEG's; check the URL's path",
        )
        return wait

    def _configure(self, lines: list[bytes]) -> None:
        for line in lines:
            if found := _INTERVAL.fullmatch(line):
                _, least, most = _INTERVALS[found[1].decode()]
                self._intervals[found[1].decode()] = min(max(int(found[2]), least), most)
            elif found := _NUMBER.fullmatch(line):
                self.number = found[1].decode() or None

    def _take(self, body: bytes, tasks: TaskGroup) -> None:
        if body.rpartition(b"\n")[2].startswith(PREFIXES):
            self._leave_unread("it is cut short")
        for line in lines_of(body):
            if not line.startswith(PREFIXES) or (key := hash(line)) in self._handling:
                continue
            if len(self._handling) + len(self._owed) >= MAX_OPEN:
                return
            try:
                ticket, item = read_delivery(line, self._zone)
            except ValueError as error:
                self._leave_unread(error)
                continue
            if key in self._handled:
                self._owe(ticket)
            else:
                if _is_final(item):
                    self._untaken_finals[ticket] = None
                    self._owed.pop(ticket, None)
                self._handling.add(key)
                self._arrived.append(_Arrived(key, ticket, item))
                tasks.start_soon(self._hand_over_next)

    def _leave_unread(self, reason: object) -> None:
        level = logging.DEBUG if self._has_warned else logging.WARNING
        log.log(level, "AWEG: a delivery cannot be read, and stays with the gateway: %s", reason)
        self._has_warned = True

    async def _hand_over_next(self) -> None:
        """A task each, so a slow handler holds up no other; from a queue, as tasks start in any order."""
        key, ticket, item = self._arrived.popleft()
        (is_taken,) = await self._deliver([item])
        self._handling.remove(key)
        self._has_settled.set()
        if is_taken:
            self._handled[key] = None
            if _is_final(item):
                self._untaken_finals.pop(ticket, None)
            self._owe(ticket)

    def _owe(self, ticket: str) -> None:
        if ticket not in self._untaken_finals:
            self._owed[ticket] = None
            self._has_owed.set()

    async def _keep_acknowledging(self) -> None:
        while True:
            await self._has_owed.wait()
            self._has_owed = anyio.Event()
            while wait := await self._acknowledge():
                await anyio.sleep(wait)

    async def _acknowledge(self) -> float:
        """All that is owed. Returns 0, or the seconds to wait after a failure."""
        async with self._acknowledging:
            while tickets := list(islice(self._owed, MAX_ACKS)):
                for ticket in tickets:
                    del self._owed[ticket]
                outcome = await self._request("an acknowledgement", {"ack": ack_list(tickets), "limit": 0}, 0)
                if not isinstance(outcome, bytes):
                    self._owed |= {one: None for one in tickets if one not in self._untaken_finals}
                    return outcome
        return 0


def _is_final(item: ParsedDelivery) -> bool:
    return isinstance(item, ParsedReceipt) and item.receipt.final
