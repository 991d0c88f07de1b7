"""What must hold when a world has come to rest. Run many: python -m tests.simulation.promises 10000"""

import logging
import sys
from collections import Counter, defaultdict
from concurrent.futures import ProcessPoolExecutor

from tests.simulation.world import World


def check(world):
    ledger = world.simulation.ledger
    assert not ledger.doubled(), "a part was sent twice"
    stored = defaultdict(list)
    for submit in ledger:
        stored[int(submit.sender) - 100_000].append(submit)
    whole = {int(one.sender) - 100_000: one.text for one in ledger._messages() if one.complete}
    for message in world.messages:
        assert len(world.results[message.ref]) == 1, "a message has no result, or several"
        (result,) = world.results[message.ref]
        ids = {submit.id for submit in stored[message.ref]}
        assert set(result.ids) <= ids, "an accepted part is not in the ledger"
        if result.outcome != "unknown":
            assert set(result.ids) == ids, f"the SMSC has more of a message that is {result.outcome}"
            assert bool(ids) == (result.outcome in ("accepted", "partial")), "the outcome belies the ids"
            assert (whole.get(message.ref) == message.text) == result.ok, "the text is not whole"
    for receipt in world.receipts:
        if receipt.ref is not None:
            assert int(world.dialect.explain(receipt.raw)["recipient"]) - 100_000 == receipt.ref, (
                "a receipt strayed"
            )
            (part,) = [one for one in stored[receipt.ref] if (one.part or [1])[-1] == receipt.part]
            assert receipt.state == part.state, "a receipt is on the wrong part"
    for number, text in world.inbound.items():
        handled = "".join(one.text for one in world.handled_inbound if int(one.sender) - 200_000 == number)
        assert world.inbound_acks[number] == [True] * (len(text) // 153), "an inbound part was never taken"
        assert all(letter * 153 in handled for letter in set(text)), "acknowledged, but not handled"
    assert world.widest_window <= world.settings.window, "the window was exceeded"
    if rate := world.settings.rate:
        pairs = zip(world.written, world.written[int(rate) :], strict=False)
        assert all(late - early > 1 for early, late in pairs), "the rate was exceeded"


def try_seed(seed):
    """What happened under this seed, as counts."""
    world = World(seed)
    try:
        check(world.run())
    except AssertionError as error:
        error.add_note(f"seed {seed}")
        raise
    outcomes = Counter(str(results[0].outcome) for results in world.results.values())
    return outcomes + Counter("unmatched" if one.ref is None else "matched" for one in world.receipts)


if __name__ == "__main__":
    seeds = int(sys.argv[1])
    with ProcessPoolExecutor(initializer=logging.disable) as pool:
        print(
            f"{seeds:,} seeds kept the promises:",
            dict(sum(pool.map(try_seed, range(seeds), chunksize=50), Counter())),
        )
