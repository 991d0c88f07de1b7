import pytest

from smppstack.bench.histogram import Histogram, Percentiles


def test_percentiles_of_joined_histograms_are_within_half_a_percent():
    odd, even = Histogram(), Histogram()
    for ms in range(1, 1001):
        (odd if ms % 2 else even).add(ms / 1000)
    found = Histogram((even, odd)).percentiles()
    assert (found.p50, found.p90, found.p99) == pytest.approx((500, 900, 990), rel=0.005)
    assert (found.max, found.samples) == (1000, 1000)


def test_no_percentile_is_above_the_maximum_and_none_is_made_up():
    histogram = Histogram()
    assert histogram.percentiles() == Percentiles(None, None, None, None, 0)
    histogram.add(0)
    assert histogram.percentiles() == Percentiles(0, 0, 0, 0, 1)


def test_memory_does_not_grow_with_the_samples():
    histogram = Histogram()
    for step in range(50_000):
        histogram.add(0.01 + step * 2e-7)
    assert len(histogram.buckets) == 70
