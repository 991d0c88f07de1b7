"""The client's engine and the simulator's core, joined by a simulated network on a stepped clock."""

from collections import defaultdict
from datetime import UTC, datetime
from functools import partial
from heapq import heappop, heappush
from itertools import count
from random import Random

from smppstack import ConnectError, Inbound, Message
from smppstack.dialects.base import ANSWER
from smppstack.dialects.choice import dialect_for
from smppstack.engine.account import Account
from smppstack.model.checks import checked
from smppstack.profiles import settings_for
from smppstack.server.simulation.behaviour import FAULTS, Behaviour
from smppstack.server.simulation.service import Simulation

EPOCH = 1_800_000_000
USER = "shop"
TIMEOUT = 2
PHONES = ("447700900001", "447700900002", "+447700900003")
TEXTS = ("Short {}", "Long {} " + "x" * 330, "Юникод {} " + "я" * 70, "€{}")


class Caller:
    """Who waits for one message, or for a stream of them."""

    is_cancelled = False

    def cancelled(self):
        return self.is_cancelled


class Wire:
    """One connection. Octets stay in order, and those under way when it is cut are lost."""

    def __init__(self, world, role):
        self.role = role
        self.channel = world.account.open(role, world.now)
        self.peer = world.simulation.smsc.accept(world.protocol, world.now)
        self.arrivals = {self.channel.link: 0, self.peer.link: 0}
        self.ended = set()
        # An onlooker's own count of the window: the submits written, and neither answered nor timed out.
        self.readers = [world.dialect.envelope.reader([]) for _ in range(2)]
        self.open = {}


class World:
    """`plan` overrules what the seed would choose: `client`, `smsc`, `messages` or `is_calm`."""

    def __init__(self, seed, protocol=None, **plan):
        self.random = random = Random(seed)
        self.now = 0.0
        self.protocol = protocol or ("smpp", "ucp")[seed % 2]
        self.is_calm = plan.get("is_calm", False)
        client = {
            "window": random.choice([1, 3, 10, 100]),
            "binds": random.choice([1, 1, 2, 3]),
            "rate": random.choice([None, None, 20, 200]),
            "long": random.choice(["udh", "udh16", *(["sar", "payload"] if self.protocol == "smpp" else [])]),
            "timeout": TIMEOUT,
            "keepalive": 3,
            "reassembly_timeout": 20,
            "deadline": 600 if self.is_calm else random.choice([3, 40]),
        }
        faults = random.sample(FAULTS, 0 if self.is_calm else random.randint(1, len(FAULTS)))
        smsc = {
            "faults": {name: random.choice([0.01, 0.05, 0.3]) for name in faults},
            "seed": seed,
            "late_by": random.choice([1, 2.5, 7]),
            "latency_ms": random.choice([0, 30]),
            "receipt_delay": random.choice([0, 0, 1.5]),
            "rate": None if self.is_calm else random.choice([None, None, 15]),
            "ids": random.choice(["same", "hex-dec", "dec-hex"]),
            "states": "delivered=3,undeliverable=1",
            "timeout": 3,
        }
        self.settings = settings_for(client | plan.get("client", {}), self.protocol, user=USER)
        self.simulation = Simulation(Behaviour(**checked(Behaviour, smsc | plan.get("smsc", {}))), EPOCH, 0)
        self.dialect = dialect_for(self.settings, random, lambda: datetime.fromtimestamp(EPOCH, UTC))
        self.account = Account(self.settings, self.dialect, wants_receipts=True, wants_inbound=True)
        self.messages = []
        self.results = defaultdict(list)
        self.receipts = []
        self.handled_inbound = []
        self.inbound_acks = defaultdict(list)
        self.inbound = {}
        self.written = []
        self.widest_window = 0
        self._wires = []
        self._events = []
        self._order = count()
        self._plan(plan.get("messages", 40))

    def run(self):
        while self.now < 10 or self._events or self.account.outbox.jobs or self._has_more_to_tell():
            assert self.now < 2000, "it never came to rest"
            deadline = self._step()
            assert deadline > self.now
            self.now = min(deadline, self._events[0][0] if self._events else deadline)
            while self._events and self._events[0][0] <= self.now:
                heappop(self._events)[2]()
        # As when the client closes.
        self.account.inbox.flush()
        self.handled_inbound += [item for item, *_ in self.account.inbox.deliveries]
        return self

    def _has_more_to_tell(self):
        smsc = self.simulation.smsc
        return smsc.waiting or smsc.timers or self.account.inbox.deliveries or self.account.outbox.finished

    def _later(self, delay, action, *arguments):
        heappush(self._events, (self.now + delay, next(self._order), partial(action, *arguments)))

    def _plan(self, messages):
        random = self.random
        roles = random.choice([["transceiver"], ["transmitter", "receiver"]][: 1 + (self.protocol == "smpp")])
        for role in roles * self.settings.binds:
            self._connect(role)
        stream = Caller()
        for number in range(messages):
            text = random.choice(TEXTS).format(number)
            # The sender tells the messages apart in the ledger and in receipts.
            message = Message(
                random.choice(PHONES), text, sender=f"1{number:05}", receipt=number % 4, ref=number
            )
            self.messages.append(message)
            self._later(
                random.choice([0, random.uniform(0, 5)]), self._send, message, random.choice([None, stream])
            )
        for number in range(messages // 8):
            self._later(random.uniform(0, 5), self._phone_writes, number)
        if not self.is_calm and random.random() < 0.3:
            self._later(random.uniform(0, 3), self._leave, stream)

    def _send(self, message, stream):
        is_direct = stream is None or stream.is_cancelled
        caller = Caller() if is_direct else stream
        job = self.account.outbox.submit(message, caller, self.now, is_direct)
        if is_direct and not self.is_calm and self.random.random() < 0.2:
            self._later(self.random.choice([0, 0.02, 1]), self._cancel, caller, job)

    def _cancel(self, caller, job):
        caller.is_cancelled = True
        self.account.outbox.withdraw(job)

    def _leave(self, stream):
        def is_ours(job):
            return job.caller is stream

        stream.is_cancelled = True
        self.account.outbox.withdraw_all(is_ours)
        self._later(self.random.choice([0, 0.5]), self.account.outbox.abandon, is_ours, ConnectError("left"))

    def _phone_writes(self, number):
        # Each of the three letters fills one part.
        self.inbound[number] = text = "".join(letter * 153 for letter in "abc"[: self.random.randint(1, 3)])
        message = Message("12345", text, sender=f"2{number:05}")
        self.simulation.smsc.push_inbound(
            USER, self.protocol, message, self.now, self.inbound_acks[number].append
        )

    def _handle(self, delivery):
        ok = self.is_calm or self.random.random() < 0.8
        item = delivery[0]
        if not isinstance(item, Inbound):
            self.receipts.append(item)
        elif ok:
            self.handled_inbound.append(item)
        self.account.inbox.handled.append((delivery, ok))

    def _connect(self, role):
        self._wires.append(Wire(self, role))

    def _step(self):
        account, smsc = self.account, self.simulation.smsc
        deadline = min(account.advance(self.now), smsc.advance(self.now))
        smsc.stirred.clear()
        for _, result in account.outbox.finished:
            self.results[result.message.ref].append(result)
        account.outbox.finished.clear()
        for delivery in account.inbox.deliveries:
            self._later(self.random.choice([0, 0, 0.3, 0 if self.is_calm else 4]), self._handle, delivery)
        account.inbox.deliveries.clear()
        for wire in list(self._wires):
            self._carry(wire, wire.channel.link, wire.peer.link)
            self._carry(wire, wire.peer.link, wire.channel.link)
        return deadline

    def _carry(self, wire, source, target):
        data = source.take_output()
        is_ending = source.cause is not None and source not in wire.ended
        if not data and not is_ending:
            return
        if source is wire.channel.link:
            self._watch(wire, data)
            if is_ending:
                self._later(0.2, self._connect, wire.role)
        wire.arrivals[target] = arrival = max(
            wire.arrivals[target], self.now + self.random.uniform(0.001, 0.01)
        )
        if is_ending:
            wire.ended.add(source)
            data = data[: self.random.randint(0, len(data))]
            if len(wire.ended) == 2:
                self._wires.remove(wire)
        heappush(
            self._events, (arrival, next(self._order), partial(self._arrive, wire, target, data, is_ending))
        )

    def _arrive(self, wire, link, data, is_ending):
        link.receive(data, self.now)
        if link is wire.peer.link:
            wire.peer.stir()
        else:
            for operation, _, key, _ in wire.readers[1].read(data):
                if operation >= ANSWER:
                    wire.open.pop(key, None)
        if is_ending:
            link.close(ConnectError("the other side closed the connection"), self.now)

    def _watch(self, wire, data):
        for operation, _, key, _ in wire.readers[0].read(data):
            if operation == self.dialect.envelope.submit:
                self.written.append(self.now)
                wire.open = {other: at for other, at in wire.open.items() if at + TIMEOUT > self.now}
                wire.open[key] = self.now
                self.widest_window = max(self.widest_window, len(wire.open))
