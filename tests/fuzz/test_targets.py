"""The fuzzer's targets still run, without the fuzzer."""

from random import Random

import pytest

from tests.fuzz.target import ROOT
from tests.fuzz.targets import TARGETS


@pytest.mark.parametrize("name", TARGETS)
def test_the_seeds_reach_the_reader(name):
    target = TARGETS[name]
    seeds, random = list(target.seeds()), Random(0)
    understood = [bool(target.run(seed)) for seed in seeds]
    assert sum(understood) >= max(1, len(seeds) // 40)
    assert all(any(ROOT.glob(pattern)) for pattern in target.sources)
    for seed in random.choices(seeds, k=10):
        at = random.randrange(len(seed))
        target.run(seed[:at] + random.randbytes(random.randrange(3)) + seed[at + 1 :])
