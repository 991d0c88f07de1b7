"""With no `rate`, against each way in which SMSCs count."""

from collections import deque
from random import Random

import pytest

from smppstack.engine.pacing import Pacer

ROUND_TRIP = 0.0004


def sliding(limit):
    taken = deque()

    def allows(now):
        while taken and taken[0] <= now - 1:
            taken.popleft()
        return len(taken) < limit(now) and not taken.append(now)

    return allows


def calendar_seconds(limit):
    counts = {}

    def allows(now):
        second = int(now + 0.4)
        counts[second] = counts.get(second, 0) + 1
        return counts[second] <= limit(now)

    return allows


def bucket(limit, burst):
    tokens, last = burst, 0

    def allows(now):
        nonlocal tokens, last
        tokens, last = min(burst, tokens + (now - last) * limit(now)), now
        tokens -= (is_allowed := tokens >= 1)
        return is_allowed

    return allows


def drive(allows, count, window):
    """Returns the seconds that `count` parts took, and the throttles."""
    pacer, flying = Pacer(None), deque()
    now, accepted, throttles = 0.0, 0, 0
    while accepted < count:
        while len(flying) < window and pacer.ready_at <= now:
            flying.append((now, allows(now)))
            if pacer.is_even:
                pacer.wrote(now)
        now = min(
            flying[0][0] + ROUND_TRIP if flying else 1e9, pacer.ready_at if len(flying) < window else 1e9
        )
        while flying and flying[0][0] + ROUND_TRIP <= now:
            written, is_taken = flying.popleft()
            accepted, throttles = accepted + is_taken, throttles + (not is_taken)
            pacer.accepted(1, written) if is_taken else pacer.throttled(written, now, 0)
    return now, throttles


LIMITERS = {
    "sliding": sliding,
    "calendar": calendar_seconds,
    "full bucket": lambda limit: bucket(limit, limit(0)),
    "small bucket": lambda limit: bucket(limit, 1 + limit(0) / 20),
}


@pytest.mark.parametrize("window", [1, 10, 100])
@pytest.mark.parametrize(("limit", "count"), [(200, 3000), (5, 300), (2000, 40_000)])
@pytest.mark.parametrize("limiter", LIMITERS)
def test_it_stays_just_under_the_limit(limiter, limit, count, window):
    seconds, throttles = drive(LIMITERS[limiter](lambda now: limit), count, window)
    assert count / seconds >= 0.8 * limit
    # The first window is written before anything is known.
    assert throttles < count / 10 + (window if limit < window else 0)


@pytest.mark.parametrize(("later", "least"), [(40, 0.8), (1000, 0.7)])
def test_it_follows_a_limit_that_changes(later, least):
    seconds, throttles = drive(sliding(lambda now: 200 if now < 20 else later), 4000 + 120 * later, 10)
    assert 140 / seconds >= least
    assert throttles < 150


def test_throttles_that_have_nothing_to_do_with_the_rate_do_not_bring_it_to_a_crawl():
    random = Random(0)
    seconds, _ = drive(lambda now: random.random() > 0.01, 100_000, 10)
    assert 100_000 / seconds > 150
