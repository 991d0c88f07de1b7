"""One link of a client, kept up."""

import logging
from random import Random
from typing import Final, overload

import anyio
from anyio.abc import TaskGroup

from smppstack.client.dialer import Dialer, Line
from smppstack.client.driver import Driver
from smppstack.dialects.base import Request
from smppstack.engine.link import Phase
from smppstack.engine.outbound import Call
from smppstack.engine.pacing import Backoff
from smppstack.errors import ConnectError, LoginError, SmppstackError
from smppstack.model.link_event import LinkEvent
from smppstack.net.endpoint import Endpoint
from smppstack.smpp import Pdu
from ucp import Frame

# A link that lasted this long, or got a message through, starts the back-off afresh.
_STEADY: Final = 10.0
# A fallback that is being left stays until it has been quiet this long, for the last receipts.
_LINGER: Final = 1.0

log = logging.getLogger("smppstack")


class Session:
    """One link over one socket, which is opened again when it is lost. See `Client.sessions`."""

    def __init__(self, driver: Driver, dialer: Dialer, role: str, place: int, *, may_widen: bool) -> None:
        self.role = role
        """`transceiver`, `transmitter` or `receiver`."""
        self._driver = driver
        self._dialer = dialer
        self._place = place
        # Whether to bind as a transceiver where a transmitter is not let in.
        self._may_widen = may_widen
        self._line: Line | None = None
        self._failure: SmppstackError | None = None
        # The least wait that the primary's refusal asked for when we turned to the fallback.
        self._primary_delay = 0.0
        # Why the first login never came about. `connect` raises it.
        self._last_word: SmppstackError | None = None

    @property
    def bound(self) -> bool:
        """Whether the link is logged in just now."""
        return self._line is not None and self._line.client_link.link.phase is Phase.UP

    @overload
    async def request(self, pdu: Pdu) -> Pdu: ...

    @overload
    async def request(self, pdu: Frame) -> Frame: ...

    async def request(self, pdu: Pdu | Frame) -> Pdu | Frame:
        """Write any SMPP request or UCP operation and return its answer, whatever the status.

        It gets its sequence number here and takes a place in the window, but is neither paced nor
        retried. Raises `ConnectError` if there is no link or no answer within `timeout`.
        """
        dialect = self._dialer.dialect
        _, frame = await call([self], dialect.raw_request(pdu))
        answer: Pdu | Frame = dialect.raw_answer(frame)
        return answer

    async def _keep_up(self) -> None:
        driver, dialer = self._driver, self._dialer
        settings, clock = driver.settings, driver.runtime.clock
        backoff = Backoff(settings.reconnect_delay, Random())
        patience_ends = clock() + settings.timeout
        async with anyio.create_task_group() as tasks:
            while True:
                async with dialer.turn():
                    outcome = await self._dial_any(tasks)
                    penalty = dialer.note(outcome)
                    delay = backoff.delay()
                    can_wait = self._is_already_bound(outcome) and clock() + delay <= patience_ends
                    if not (isinstance(outcome, Line) or self._line or can_wait or dialer.is_leaving):
                        self._last_word, dialer.is_leaving = outcome, True
                if isinstance(outcome, Line):
                    began = clock()
                    line, outcome = await self._hold(outcome, tasks)
                    if self._may_widen and not line.client_link.has_sent:
                        # Some SMSCs let a transmitter in, and then take no message from it.
                        self.role = "transceiver"
                    if line.client_link.has_sent or clock() - began > _STEADY:
                        backoff.reset()
                        delay = backoff.delay()
                self._failure = outcome
                if not any(
                    one.can_send and one.link.phase is Phase.UP for one in driver.account.client_links
                ):
                    driver.send_queue.outage = outcome
                driver.io_loop.soon()
                if dialer.is_leaving:
                    return
                log.warning("%s; connecting again in %.1f s", outcome, max(delay, penalty))
                await anyio.sleep(delay)
                driver.account.counts.reconnects += 1

    async def _dial_any(self, tasks: TaskGroup) -> Line | SmppstackError:
        """The primary, or the fallback if the primary cannot be reached or is not ready."""
        primary, *fallbacks = self._dialer.endpoints
        first = await self._dial(primary, tasks)
        if isinstance(first, Line) or not fallbacks or self._dialer.doubts_password(first):
            return first
        self._primary_delay = self._dialer.least_delay(first)
        second = await self._dial(fallbacks[0], tasks)
        if isinstance(second, Line):
            log.warning("%s; using the fallback %s", first, second.endpoint)
        elif isinstance(second, ConnectError):
            first.args = (f"{first}; and the fallback {second}",)
            return first
        return second

    async def _dial(self, endpoint: Endpoint, tasks: TaskGroup) -> Line | SmppstackError:
        outcome = await self._dialer.dial(endpoint, self.role, tasks)
        if self._may_widen and self.role == "transmitter" and self._dialer.may_mind_role(outcome):
            outcome = await self._dialer.dial(endpoint, "transceiver", tasks)
            if isinstance(outcome, Line):
                self.role = "transceiver"
        elif self._may_widen and self.role == "transmitter" and isinstance(outcome, LoginError):
            outcome.args = (f"{outcome}; if the account is for transceivers only, set bind=transceiver",)
        if isinstance(outcome, Line):
            self._line = outcome
            self._driver.send_queue.outage = None
            self._dialer.lines += 1
            self._driver.io_loop.soon()
            log.info("logged in to %s as a %s", endpoint, self.role)
            self._tell(True, endpoint, None)
        elif not self._dialer.is_leaving:
            self._tell(False, endpoint, outcome)
        return outcome

    async def _hold(self, line: Line, tasks: TaskGroup) -> tuple[Line, SmppstackError]:
        """Wait until the link is lost, going back to the primary meanwhile if it can be had."""
        dialer = self._dialer
        backoff = Backoff(self._driver.settings.reconnect_delay, Random())
        least = self._primary_delay
        clock = self._driver.runtime.clock
        began = clock()
        while line.endpoint.is_fallback:
            with anyio.move_on_after(max(backoff.delay(), least)):
                await line.closed.wait()
                break
            outcome = await self._dial(dialer.endpoints[0], tasks)
            least = dialer.least_delay(outcome)
            if isinstance(outcome, Line):
                tasks.start_soon(self._retire, line)
                line = outcome
            elif self._is_already_bound(outcome) and clock() - began > _STEADY:
                # The two share a limit on binds, so this one must go first.
                await self._retire(line)
                return line, outcome
        await line.closed.wait()
        assert line.client_link.link.cause is not None
        cause = line.endpoint.blame(line.client_link.link.cause)
        self._release(line, None if dialer.is_leaving else cause)
        return line, cause

    async def _retire(self, line: Line) -> None:
        """Let a link finish its messages and hand in its receipts, then log it out."""
        client_link, link, clock = line.client_link, line.client_link.link, self._driver.runtime.clock
        client_link.part_queue.is_draining = True
        with anyio.move_on_after(self._driver.settings.drain_timeout):
            while link.cause is None and (
                client_link.is_busy or clock() - client_link.last_traffic < _LINGER
            ):
                with anyio.move_on_after(_LINGER / 10):
                    await line.closed.wait()
        link.logout(clock())
        self._driver.io_loop.soon()
        await line.closed.wait()
        self._release(line, None)

    def _release(self, line: Line, error: SmppstackError | None) -> None:
        self._tell(False, line.endpoint, error)
        self._dialer.lines -= 1
        self._driver.io_loop.soon()

    def _is_already_bound(self, outcome: Line | SmppstackError) -> bool:
        return isinstance(outcome, LoginError) and outcome.code == self._dialer.dialect.already_bound

    def _tell(self, up: bool, endpoint: Endpoint, error: SmppstackError | None) -> None:
        self._driver.tell(LinkEvent(up, self._place, str(endpoint), endpoint.is_fallback, error))


async def call(sessions: list[Session], request: Request) -> tuple[int, bytes]:
    """Write a request on whichever of these sessions is bound. Returns the status and the answer."""
    driver = sessions[0]._driver
    with anyio.move_on_after(driver.settings.timeout):
        await driver.until(lambda: any(session.bound for session in sessions))
    line = next((session._line for session in sessions if session.bound), None)
    if line is None:
        cause = "the client is closed" if driver.is_closed else sessions[0]._failure
        raise ConnectError(f"the request was not written: {cause}")
    future = driver.runtime.future()
    line.client_link.calls.append(Call(request, future))
    driver.io_loop.soon()
    answer: tuple[int, bytes] | SmppstackError = await future
    if isinstance(answer, SmppstackError):
        raise answer
    return answer
