import copy
import dataclasses
import inspect
import pickle
import pydoc
from enum import Enum

import pytest

from smppstack import Message, NoReceipt, Outcome, Receipt, Result, State, connect
from smppstack.server import simulator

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


class Signed(Message):
    sender = property(lambda _: "Shop", lambda *_: None)


class Broken(Message):
    text = property(lambda _: 1 / 0, lambda *_: None)


class Campaign(str, Enum):  # noqa: UP042 (unlike a StrEnum, its str() is its name)
    SPRING = "spring"


@pytest.mark.anyio
async def test_what_a_subclass_overrides_is_sent_and_its_failure_is_a_result():
    extra = {"additional_status_info_text": Campaign.SPRING}
    messages = [Broken("+447700900123", "Hi"), Signed("+447700900123", "Hi", extra=extra)]
    async with simulator() as smsc, connect(smsc.url) as client, client.send_many(messages) as results:
        failed, sent = [result async for result in results]
    assert (failed.outcome, type(failed.error.__cause__)) == ("not_sent", ZeroDivisionError)
    assert sent.message is messages[1]
    assert [(one.sender, one.extra["additional_status_info_text"]) for one in smsc.messages] == [
        ("Shop", "spring")
    ]


@pytest.mark.anyio
async def test_an_accepted_result_can_be_pickled():
    async with connect("sim://") as client:
        result = await client.send(dataclasses.replace(MESSAGE, receipt=True))
    copied = pickle.loads(pickle.dumps(result))
    assert dataclasses.asdict(copied) == dataclasses.asdict(result)
    with pytest.raises(NoReceipt, match="copy"):
        await copied.receipt()


@pytest.mark.parametrize(
    ("kind", "name", "annotation"),
    [(Message, "sender", str | None), (Result, "outcome", Outcome), (Receipt, "state", State)],
)
def test_their_signatures_are_true_on_either_build(kind, name, annotation):
    signature = inspect.signature(kind)
    names = [one for one in signature.parameters if not one.startswith("_")]
    assert names == [field.name for field in dataclasses.fields(kind)]
    assert signature.parameters[name].annotation == annotation
    assert f"{kind.__name__}({names[0]}: " in pydoc.plain(pydoc.render_doc(kind))
    assert inspect.signature(type("Subclass", (kind,), {})) == signature


def test_so_are_those_of_their_methods_and_subclasses():
    class Code(Message):
        def __init__(self, to, code=1234):
            super().__init__(to, str(code))

    sender = inspect.signature(Message).parameters["sender"]
    assert (sender.kind, sender.default) == (sender.KEYWORD_ONLY, None)
    assert str(inspect.signature(Code)) == "(to, code=1234)"
    result = Result(MESSAGE, Outcome.ACCEPTED)
    assert list(inspect.signature(result.receipt).parameters) == ["timeout"]
    assert not inspect.signature(result.raise_for_outcome).parameters
    assert inspect.iscoroutinefunction(Result.receipt)
