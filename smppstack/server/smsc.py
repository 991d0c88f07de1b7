"""The simulator as a state machine, on the same link machine as the client."""

from collections import deque
from datetime import UTC, datetime
from math import inf
from typing import Any, Final

from smppstack.dialects.base import Heard, Request
from smppstack.dialects.smpp import SmppEnvelope
from smppstack.dialects.smpp.inbound import read_fields
from smppstack.engine.link import Link
from smppstack.engine.window import Pending
from smppstack.root_error import SmppstackError
from smppstack.server.store import DELETED, ENROUTE, MAX_WAITING, Mailbox, Store
from smppstack.smpp import Command, Pdu, PduError, Status, decode, encode
from smppstack.smpp.commands import BINDS, RESPONSE
from smppstack.smpp.pdu import encode_body
from smppstack.smpp.times import write_absolute
from smppstack.smpp.tlv import SC_INTERFACE_VERSION

WINDOW: Final = 500
TIMEOUT: Final = 60.0
REDELIVERY_DELAY: Final = 1.0

_ROLES: Final[dict[int, str]] = {command: role for role, command in BINDS.items()}
_SUBMITS: Final = frozenset({Command.SUBMIT_SM.value, Command.DATA_SM.value})
_FAILURES: Final[dict[int, Status]] = {
    Command.QUERY_SM: Status.ESME_RQUERYFAIL,
    Command.CANCEL_SM: Status.ESME_RCANCELFAIL,
    Command.REPLACE_SM: Status.ESME_RREPLACEFAIL,
}
_FINAL_REFUSALS: Final = (Status.ESME_RX_P_APPN, Status.ESME_RX_R_APPN)


class Smsc:
    """`epoch` is the time of day, in seconds since 1970, when the clock that drives this reads 0."""

    def __init__(self, epoch: float, now: float, inbound: float = 0) -> None:
        self.epoch = epoch
        # Ids begin at the time of day, so that no run repeats those of another.
        self.store = Store(first_id=int((epoch + now) * 1e6) << 8)
        self.mailboxes: dict[str, Mailbox] = {}
        self.redeliveries: deque[tuple[float, Mailbox, Request]] = deque()
        self._peers: list[Peer] = []
        self._sample_interval = 1 / inbound if inbound else inf
        self._next_sample = -inf if inbound else inf
        self._samples = 0

    def accept(self, now: float) -> Link:
        self._peers.append(Peer(self, now))
        return self._peers[-1].link

    def advance(self, now: float) -> float:
        deadline = self.store.advance(self.epoch + now) - self.epoch
        while self.redeliveries and self.redeliveries[0][0] <= now:
            _, mailbox, request = self.redeliveries.popleft()
            mailbox.append(request)
        if self._next_sample <= now:
            self._next_sample = now + self._sample_interval
            self._send_sample()
        for peer in self._peers:
            peer.link.advance(now)
        self._peers = [peer for peer in self._peers if peer.link.cause is None]
        # A link that has just submitted comes first, so that a receipt goes to whoever asked for it.
        for peer in sorted(self._peers, key=lambda peer: -peer.last_submit):
            peer.deliver(now)
            deadline = min(deadline, peer.link.deadline)
        return min(deadline, self._next_sample, self.redeliveries[0][0] if self.redeliveries else inf)

    def _send_sample(self) -> None:
        self._samples += 1
        text = f"Simulated message {self._samples}".encode()
        phone: dict[str, Any] = {"source_addr": "447700900123", "source_addr_ton": 1, "source_addr_npi": 1}
        pdu = Pdu(Command.DELIVER_SM, **phone, destination_addr="12345", short_message=text)
        for mailbox in self.mailboxes.values():
            if len(mailbox) < MAX_WAITING:
                mailbox.append((pdu.command_id, encode_body(pdu)))


class Peer:
    """One client's link."""

    def __init__(self, smsc: Smsc, now: float) -> None:
        self.link = Link(SmppEnvelope(), self, WINDOW, TIMEOUT, 0, now)
        self.last_submit = -inf
        self._smsc = smsc
        self._role = ""
        self._mailbox: Mailbox = deque()

    def deliver(self, now: float) -> None:
        if self._role != "transmitter":
            for _ in range(min(self.link.room, len(self._mailbox))):
                request = self._mailbox.popleft()
                self.link.send(request, request, now)

    def on_requests(self, requests: list[Heard], now: float) -> None:
        for operation, _, key, frame in requests:
            self._serve(operation, key, frame, now)

    def on_accepted(self, answers: list[tuple[Pending, bytes]], now: float) -> None:
        """An SMSC submits nothing."""

    def _serve(self, operation: int, key: int, frame: bytes, now: float) -> None:
        try:
            if operation in _ROLES:
                self._bind(decode(frame), now)
            elif operation not in _SUBMITS and operation not in _FAILURES:
                self.link.answer(operation, key, Status.ESME_RINVCMDID)
            elif self._role in ("", "receiver"):
                self.link.answer(operation, key, Status.ESME_RINVBNDSTS)
            elif operation in _SUBMITS:
                self._submit(operation, key, frame, now)
            else:
                self._manage(decode(frame), now)
        except PduError as error:
            self.link.answer(operation, key, error.status)

    def on_answer(self, entry: Any, status: int, frame: bytes, now: float) -> None:
        if status and status not in _FINAL_REFUSALS and len(self._smsc.redeliveries) < MAX_WAITING:
            self._smsc.redeliveries.append((now + REDELIVERY_DELAY, self._mailbox, entry[2]))

    def on_unanswered(self, entry: Any, cause: SmppstackError, now: float) -> None:
        self._mailbox.append(entry[2])

    def on_stray_answer(self, entry: Any, operation: int, status: int, frame: bytes, now: float) -> None:
        """The delivery is back in the mailbox already."""

    def on_closed(self, cause: SmppstackError, now: float) -> None:
        """The mailbox outlives the link."""

    def _bind(self, bind: Pdu, now: float) -> None:
        if self._role:
            self.link.answer(bind.command_id, bind.sequence, Status.ESME_RALYBND)
            return
        self._role = _ROLES[bind.command_id]
        self._mailbox = self._smsc.mailboxes.setdefault(bind["system_id"], self._mailbox)
        self.link.logged_in(now)
        self._reply(bind, system_id="smppstack", tlvs=[(SC_INTERFACE_VERSION, b"\x34")])

    def _submit(self, operation: int, key: int, frame: bytes, now: float) -> None:
        sm = read_fields(operation, frame)
        if not sm.destination_addr:
            self.link.answer(operation, key, Status.ESME_RINVDSTADR)
            return
        self.last_submit = now
        schedule = sm.schedule_delivery_time if operation == Command.SUBMIT_SM else ""
        message_id = self._smsc.store.take(sm, self._mailbox, schedule, self._smsc.epoch + now)
        self.link.answer(operation, key, 0 if message_id else Status.ESME_RMSGQFUL, message_id or "")

    def _manage(self, request: Pdu, now: float) -> None:
        store = self._smsc.store
        stored = store.find(request["message_id"], self._mailbox)
        if stored is not None and request.command_id == Command.QUERY_SM:
            done = write_absolute(stored.done_at) if stored.done_at else ""
            self._reply(request, message_id=stored.id, final_date=done, message_state=stored.state)
        elif stored is None or stored.state != ENROUTE:
            self.link.answer(request.command_id, request.sequence, _FAILURES[request.command_id])
        else:
            if request.command_id == Command.CANCEL_SM:
                store.finish(stored, DELETED, datetime.fromtimestamp(self._smsc.epoch + now, UTC))
            else:
                stored.sm.short_message = request["short_message"]
                stored.sm.registered_delivery = request["registered_delivery"]
            self._reply(request)

    def _reply(self, request: Pdu, **fields: Any) -> None:
        self.link.output.append(
            encode(Pdu(request.command_id | RESPONSE, sequence=request.sequence, **fields))
        )
