"""An SMSC as a state machine: it is given bytes and the time, like the client's engine."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Container
from dataclasses import dataclass
from heapq import heappop, heappush
from itertools import count
from math import inf
from typing import Final

from smppstack.engine.link import Link
from smppstack.model.message import Message
from smppstack.model.profile import ReceiptForm
from smppstack.model.receipt import NEVER_FINAL, State
from smppstack.server.dialect import Reporter, ServerDialect
from smppstack.server.requests import EARLY, ON_FAILURE, ON_SUCCESS, Login, Reject, Submit
from smppstack.server.server_link import Mailbox, Push, ServerLink

MAX_WAITING: Final = 100_000
MAX_WAITING_IN_ALL: Final = 1_000_000
_ASKED_BY: Final = {
    state: EARLY if state in NEVER_FINAL else ON_SUCCESS if state is State.DELIVERED else ON_FAILURE
    for state in State
} | dict.fromkeys((State.BILLED, State.BILLING_FAILED), ON_SUCCESS | ON_FAILURE)


@dataclass(frozen=True, slots=True)
class Limits:
    window: float = 1000
    delivery_window: int = 100
    timeout: float = 60.0
    login_timeout: float = 10.0
    idle_timeout: float = inf


class Service(ABC):
    """Decides what an SMSC does with what its clients ask."""

    @abstractmethod
    def login(self, peer: ServerLink, login: Login, now: float) -> None:
        """Call `peer.admit`, now or later."""

    @abstractmethod
    def submit(self, peer: ServerLink, operation: int, key: int, submit: Submit, now: float) -> None:
        """Call `peer.answer`, now or later."""

    def throttle(self, side: Reporter) -> str | int:
        return "throttled"

    def further_operations(self, side: ServerDialect) -> Container[int]:
        return ()

    def further_request(self, peer: ServerLink, frame: bytes, now: float) -> None:
        raise Reject("unsupported")

    def shape(self, peer: ServerLink, now: float) -> None:
        """The last look at a link's output before it is written."""
        return


class Smsc:
    """`epoch` is the time of day, in seconds since 1970, when the clock that drives this reads 0."""

    service: Service

    def __init__(self, sides: list[ServerDialect], limits: Limits, epoch: float) -> None:
        self._link_sides = {side.protocol: side for side in sides}
        self.sides: dict[str, Reporter] = dict(self._link_sides)
        self.limits = limits
        self.epoch = epoch
        self.peers: dict[ServerLink, None] = {}
        self.mailboxes: dict[tuple[str, str], Mailbox] = {}
        self.waiting = 0
        # The links that have output or have closed. Whoever writes them empties this.
        self.dirty: list[Link] = []
        self.timers: list[tuple[float, int, Callable[[float], None]]] = []
        self._due_a_look: dict[ServerLink, None] = {}
        self._order = count()
        self._next_sweep = inf

    def accept(self, protocol: str, now: float) -> ServerLink:
        peer = ServerLink(self, self._link_sides[protocol], now)
        self.peers[peer] = None
        self.mark_dirty(peer)
        return peer

    def mark_dirty(self, peer: ServerLink) -> None:
        """A turn looks only at the links that something has happened to, so idle ones cost nothing."""
        self._due_a_look[peer] = None

    def forget(self, peer: ServerLink) -> None:
        del self.peers[peer]
        self.mark_dirty(peer)
        if (mailbox := peer.mailbox) is not None:
            mailbox.peers.remove(peer)
            if not mailbox.peers and not mailbox.size:
                del self.mailboxes[mailbox.key]

    def call_at(self, when: float, action: Callable[[float], None]) -> None:
        heappush(self.timers, (when, next(self._order), action))

    def advance(self, now: float) -> float:
        """Do all that is due at `now`. Returns when more will be."""
        timers = self.timers
        while timers and timers[0][0] <= now:
            heappop(timers)[2](now)
        soonest = -inf
        if self._next_sweep <= now:
            self._due_a_look |= self.peers
            self._next_sweep = inf
            # The pause keeps many links, each with its own time-out, from costing a sweep each.
            soonest = now + len(self.peers) * 1e-4
        while self._due_a_look:
            peers, self._due_a_look = self._due_a_look, {}
            for peer in peers:
                link = peer.link
                link.advance(now)
                idle = peer.close_if_idle(now)
                peer.deliver(now)
                self.service.shape(peer, now)
                self.dirty.append(link)
                self._next_sweep = min(self._next_sweep, link.deadline(), idle)
        self._next_sweep = max(self._next_sweep, soonest)
        return min(self._next_sweep, timers[0][0] if timers else inf)

    def mailbox(self, account: str, protocol: str) -> Mailbox:
        mailbox = self.mailboxes.get((account, protocol))
        if mailbox is None:
            mailbox = self.mailboxes[account, protocol] = Mailbox(account, protocol)
        return mailbox

    def has_room(self, account: str, protocol: str) -> bool:
        mailbox = self.mailboxes.get((account, protocol))
        return self.waiting < MAX_WAITING_IN_ALL and (mailbox is None or mailbox.size < MAX_WAITING)

    def push_receipt(
        self,
        submit: Submit,
        state: State,
        now: float,
        error: int | None = None,
        done: Callable[[bool], None] | None = None,
        form: ReceiptForm | None = None,
        shown_id: str = "",
    ) -> bool:
        """Queue a receipt, on the submit's own link if that can take it. Returns whether it was asked for."""
        submit.state = state
        if not submit._wants & _ASKED_BY[state]:
            return False
        side = self.sides[submit.protocol]
        rules = side.profile.simulator
        form = form or (rules.early_receipt if _ASKED_BY[state] == EARLY else rules.receipt)
        request = side.receipt(submit, state, error, self.epoch + now, form, shown_id or submit.id)
        self._push(self.mailbox(submit.account, submit.protocol), [(request, done)], submit._via)
        return True

    def push_inbound(
        self,
        account: str,
        protocol: str,
        message: Message,
        now: float,
        done: Callable[[bool], None] | None = None,
    ) -> int:
        """Queue a message from a phone, all on one link where there is one. Returns how many parts it has."""
        requests = self.sides[protocol].inbound(message, self.epoch + now)
        mailbox = self.mailbox(account, protocol)
        self._push(mailbox, [(request, done) for request in requests], _next_receiver(mailbox))
        return len(requests)

    def finish(self, mailbox: Mailbox, push: Push, is_taken: bool) -> None:
        mailbox.size -= 1
        self.waiting -= 1
        if push[1] is not None:
            push[1](is_taken)

    def route(self, mailbox: Mailbox, pushes: list[Push], via: ServerLink | None) -> None:
        if via is not None and via.can_receive:
            via.queue += pushes
            self.mark_dirty(via)
            return
        mailbox.queue += pushes
        for _ in pushes[: len(mailbox.peers)]:
            if (peer := _next_receiver(mailbox)) is None:
                break
            self.mark_dirty(peer)

    def _push(self, mailbox: Mailbox, pushes: list[Push], via: ServerLink | None) -> None:
        mailbox.size += len(pushes)
        self.waiting += len(pushes)
        self.route(mailbox, pushes, via)


def _next_receiver(mailbox: Mailbox) -> ServerLink | None:
    """The links that have room take turns."""
    for _ in range(len(mailbox.peers)):
        mailbox.peers.rotate(-1)
        if mailbox.peers[0].can_receive and mailbox.peers[0].link.room() > 0:
            return mailbox.peers[0]
    return None
