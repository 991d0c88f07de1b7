"""A gateway's account on a stepped clock. A message's text is its count of parts, and its ref its group."""

from math import inf
from random import Random

import pytest

from smppstack import LoginError, Message, Refused
from smppstack.engine.account import Account
from smppstack.engine.pacing import Backoff
from smppstack.engine.scheduler import Accepted, Denied, Draft, GatewayScheduler, Lost, Unsent
from smppstack.model.profile import Rule
from smppstack.model.settings import Settings
from smppstack.smpp.kernels import plain_key

TAKEN = Accepted(("1",))
NO = Refused(1, "NO", "no")


class Stepped:
    has_stamped_ids = False
    key_of = staticmethod(plain_key)
    status_of = staticmethod(bool)

    def __init__(self, most=1, reply=None, **values):
        """With a `reply`, each request is answered at once."""
        settings = Settings(**values)
        self.writer, self.reply = self, reply
        self.account = Account(
            settings,
            self,
            make_scheduler=lambda send_queue: GatewayScheduler(
                send_queue, settings.window, most, settings.rate, Backoff(1, Random(0))
            ),
        )
        self.scheduler = self.account.scheduler
        self.now = 0.0
        self.dispatched = []

    def encode(self, message):
        return [Draft(message.to, int(message.text), False, None, message.ref)], message.to, False, None

    def cancelled(self):
        return False

    def send(self, recipients, parts=1, group=None, is_direct=False):
        for to in recipients:
            self.account.send_queue.submit(Message(to, str(parts), ref=group), self, self.now, is_direct)
        self.wait(0)

    def wait(self, seconds):
        """Move the clock, stopping only at the deadlines that the engine names."""
        end = self.now + seconds
        while True:
            deadline = self.account.advance(self.now)
            ready, self.scheduler.ready = self.scheduler.ready, []
            self.dispatched += ready
            if ready and self.reply:
                for request in ready:
                    self.scheduler.settle(request, [self.reply] * len(request.messages), self.now)
            elif self.now >= end:
                return
            else:
                assert deadline > self.now
                self.now = min(deadline, end)

    def answer(self, index, *replies):
        self.scheduler.settle(self.dispatched[index], list(replies), self.now)
        self.wait(0)

    @property
    def requests(self):
        return ["".join(draft.recipient for draft in request.drafts) for request in self.dispatched]

    @property
    def times(self):
        return [request.written for request in self.dispatched]

    @property
    def results(self):
        return [result for _, result in self.account.send_queue.finished]

    @property
    def outcomes(self):
        return [result.outcome for result in self.results]


def test_the_window_counts_requests_and_a_direct_message_goes_first():
    run = Stepped(window=2)
    run.send("abc", parts=5)
    run.send("z", is_direct=True)
    run.wait(100)
    assert run.requests == ["a", "b"]
    run.answer(1, TAKEN)
    assert run.requests == ["a", "b", "z"]


def test_the_rate_counts_parts():
    run = Stepped(reply=TAKEN, rate=10)
    run.send("abcde", parts=4)
    run.wait(5)
    # A third message of four parts would make twelve in the first second.
    assert run.times == pytest.approx([0, 0.406, 1.01, 1.416, 2.02])


def test_a_message_with_more_parts_than_the_rate_goes_and_is_paid_for():
    run = Stepped(reply=TAKEN, rate=2)
    run.send("ab", parts=6)
    run.wait(5)
    assert run.times == pytest.approx([0, 3.045])


def test_a_request_takes_neighbours_of_one_group_and_no_number_twice():
    run = Stepped(most=3)
    run.send("abcdd", group=1)
    run.send("e", group=2)
    run.wait(1)
    assert run.requests == ["abc", "d", "d", "e"]
    run.answer(0, TAKEN, Denied(NO), Accepted(("1",), NO))
    assert run.outcomes == ["accepted", "refused", "partial"]


def test_shared_requests_keep_the_rate():
    run = Stepped(most=100, reply=TAKEN, rate=40)
    run.send("abcdefghijklmnopqrstuvwxyz", parts=2, group=1)
    run.wait(5)
    assert {len(request) for request in run.requests} == {2}
    assert max(sum(4 for at in run.times if start <= at < start + 1) for start in run.times) == 40


def test_an_outage_backs_off_until_the_deadline():
    run = Stepped(reply=Unsent("nobody there"), deadline=30)
    run.send("ab")
    run.wait(29.9)
    assert (run.outcomes, run.requests) == ([], ["a", "b"] * 5)
    assert run.times[::2] == pytest.approx([0, 1.21, 3.59, 8.01, 16.53], abs=0.01)
    run.wait(0.1)
    assert run.outcomes == ["not_sent"] * 2
    assert str(run.results[0].error).endswith("nobody there")


@pytest.mark.parametrize(
    ("reply", "settings", "outcome", "tries"),
    [
        (Lost("gone"), {}, "unknown", 1),
        (Lost("gone"), {"resend_unknown": True}, "unknown", 4),
        (Lost("gone", cannot_double=True), {}, "unknown", 4),
        (Unsent("wrong key", is_final=True), {}, "not_sent", 1),
        (Denied(NO, Rule(retries=2, delay=5)), {}, "refused", 3),
        (Denied(NO, Rule(retries=inf, delay=100)), {"deadline": 450}, "refused", 5),
    ],
)
def test_how_often_a_message_is_tried(reply, settings, outcome, tries):
    run = Stepped(reply=reply, **settings)
    run.send("a")
    run.wait(1000)
    assert (run.outcomes, len(run.dispatched)) == ([outcome], tries)


def test_a_refusal_does_not_settle_an_earlier_lost_try():
    run = Stepped(resend_unknown=True)
    run.send("a")
    run.answer(0, Lost("gone"))
    run.answer(1, Denied(NO))
    assert run.outcomes == ["unknown"]


def test_a_refused_login_is_tried_again_after_30_seconds():
    run = Stepped(reply=Denied(NO, is_login=True), window=1)
    run.send("ab")
    run.wait(30)
    run.send("c")
    assert (run.requests, run.outcomes) == (["a", "c"], ["refused", "not_sent", "refused"])
    assert isinstance(run.results[1].error, LoginError)


def test_a_block_lasts_as_long_however_many_requests_hear_of_it():
    rig = Stepped(window=10)
    rig.send("0123456789")
    for request in rig.dispatched:
        rig.scheduler.settle(request, [Denied(NO, Rule(retries=inf, pause=30))], 0)
    rig.wait(100)
    assert ([request.written for request in rig.dispatched[10:]], rig.account.stats().throttled) == (
        [30] * 10,
        10,
    )
