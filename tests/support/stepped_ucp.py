"""A UCP account on a stepped clock, with the test as its SMSC."""

from datetime import UTC, datetime, timedelta
from random import Random

import ucp
from smppstack.dialects.ucp import UcpDialect
from smppstack.engine.account import Account
from smppstack.profiles import settings_for
from tests.support.stepped import PHONE, Stepped

SHOP = "447700900100"
START = datetime(2026, 12, 17, 22, 39, tzinfo=UTC)
STAMP = "171226224029"


def framed(trn, kind, operation, body):
    """A frame around any body, made without the code under test."""
    text = f"{trn:02d}/{len(body) + 16:05d}/{kind}/{operation:02d}/{body}".encode("latin-1")
    return b"\x02%b%02X\x03" % (text, sum(text) % 256)


class SteppedUcp(Stepped):
    start = START

    def __init__(self, handlers=True, user="900100", **values):
        settings = settings_for({"password": "secret", **values}, "ucp", user=user)
        self.now = 0.0
        dialect = UcpDialect(settings, Random(0), lambda: self.start + timedelta(seconds=self.now))
        self.account = Account(settings, dialect, wants_receipts=handlers, wants_inbound=handlers)
        self.written = []
        self.bind()

    def bind(self):
        self.link = self.account.open("transceiver", self.now)
        self.wait(0)
        login = self.written[-1][1]
        self.feed(ucp.Ack(login.operation, trn=login.trn))

    def wait(self, seconds):
        """Move the clock, stopping only at the deadlines that the engine names."""
        end = self.now + seconds
        while True:
            deadline = self.account.advance(self.now)
            frames = ucp.Framer().feed(self.link.take_output())
            self.written += [(self.now, ucp.decode(frame)) for frame in frames]
            if self.now >= end:
                return
            assert deadline > self.now
            self.now = min(deadline, end)

    def feed(self, frame):
        super().feed(frame if isinstance(frame, bytes) else ucp.encode(frame))

    def all(self, operation=51):
        return [frame for _, frame in self.written if frame.operation == operation and not frame.is_result]

    def answer(self, index=-1, status=0, id=f"{PHONE}:{STAMP}"):
        trn = self.all()[index].trn
        self.feed(ucp.Nack(51, status, trn=trn) if status else ucp.Ack(51, id, trn=trn))

    def deliver(self, operation=52, **fields):
        """The fields go out as given, whatever their form."""
        places = {"AdC": 1, "OAdC": 2, "RPID": 14, "SCTS": 15, "Dst": 16, "Rsn": 17, "DSCTS": 18, "MT": 19}
        places |= {"NB": 20, "Msg": 21, "MCLs": 25, "OTOA": 29, "XSer": 31}
        values = [""] * 33
        for name, value in {"AdC": SHOP, "OAdC": PHONE, "SCTS": STAMP, "MT": "3", **fields}.items():
            values[places[name] - 1] = value
        self.feed(framed(7, "O", operation, "/".join(values) + "/"))

    def report(self, phone=PHONE, **fields):
        self.deliver(53, **{"OAdC": phone, "Dst": "0", "Rsn": "000", **fields})

    @property
    def acks(self):
        """The EC of each result that the client wrote, or 0 for an ACK."""
        return [0 if frame.ok else frame.code for _, frame in self.written if frame.is_result]
