from random import Random

import pytest

from smppstack.engine.pacing import Backoff


def delays(backoff, count):
    return [round(backoff.delay(), 2) for _ in range(count)]


def test_delays_double_with_jitter_up_to_a_minute_and_start_afresh_after_a_reset():
    backoff = Backoff(1, Random(0))
    assert delays(backoff, 8) == [1.21, 2.38, 4.42, 8.52, 18.05, 35.24, 71.76, 64.55]
    backoff.reset()
    assert delays(backoff, 2) == [1.12, 2.29]


@pytest.mark.parametrize(("first", "expected"), [(0, [0, 0.06, 0.11]), (100, [121.11, 118.95, 110.51])])
def test_no_delay_still_grows_and_a_long_one_is_never_cut(first, expected):
    assert delays(Backoff(first, Random(0)), 3) == expected
