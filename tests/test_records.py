import copy
import dataclasses
import pickle

import pytest

from smppstack import Message, Outcome, Receipt, Result, State

MESSAGE = Message("+447700900123", "Hi", ref=7)
RECEIPT = Receipt("a", State.DELIVERED, True, raw=b"secret")


@pytest.mark.parametrize("record", [MESSAGE, RECEIPT])
def test_they_behave_as_dataclasses_do(record):
    assert pickle.loads(pickle.dumps(record)) == copy.copy(record) == dataclasses.replace(record) == record
    assert dataclasses.replace(record, ref="other") != record
    assert dataclasses.asdict(record)["ref"] == record.ref
    with pytest.raises(TypeError):
        hash(record)


def test_how_they_show_and_match():
    result = Result(MESSAGE, Outcome.ACCEPTED, ("a",))
    assert repr(result).startswith("Result(message=Message(to='+447700900123', text='Hi', sender=None,")
    assert "secret" not in repr(RECEIPT)
    match result:
        case Result(Message(to, text), "accepted", ids):
            assert (to, text, ids) == ("+447700900123", "Hi", ("a",))
        case _:
            pytest.fail("no match")


def test_options_are_keywords():
    with pytest.raises(TypeError):
        Message("+447700900123", "Hi", "Shop")
