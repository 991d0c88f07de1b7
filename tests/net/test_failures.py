import logging

import pytest

from smppstack.net.failures import MAX_KINDS, MAX_WORDINGS, PERIOD, FailureLog


class Rig:
    now = 0.0

    def __init__(self):
        self.failures = FailureLog(logging.getLogger("smppstack"), lambda: self.now)

    def fail(self, error, what="it raised"):
        try:
            raise error
        except BaseException as raised:
            self.failures.record(what, raised)


@pytest.fixture
def rig():
    return Rig()


def test_each_distinct_failure_is_an_error_with_its_traceback(rig, caplog):
    for error in (KeyError("a"), KeyError("a"), KeyError("b"), OSError("a"), KeyError("a")):
        rig.fail(error)
    assert [(one.levelname, repr(one.exc_info[1])) for one in caplog.records] == [
        ("ERROR", "KeyError('a')"),
        ("ERROR", "KeyError('b')"),
        ("ERROR", "OSError('a')"),
    ]


def test_a_lasting_failure_is_logged_again_each_minute_with_a_count(rig, caplog):
    for step in range(2001):
        rig.now = step * PERIOD / 1000
        rig.fail(KeyError("a"))
    assert caplog.messages == ["it raised", *["it raised (999 more failures were not logged)"] * 2]


def test_a_flood_of_one_kind_is_bounded_and_hides_no_other(rig, caplog):
    for number in range(1000):
        rig.fail(KeyError(number))
    rig.fail(OSError())
    assert [one.exc_info[0] for one in caplog.records] == [KeyError] * MAX_WORDINGS + [OSError]


def test_a_flood_of_kinds_is_bounded(rig, caplog):
    for number in range(1000):
        rig.fail(type(f"Error{number}", (Exception,), {})())
    assert len(caplog.records) == MAX_KINDS


def test_an_error_that_cannot_be_printed_is_logged_too(rig, caplog):
    rig.fail(type("Mute", (Exception,), {"__str__": None})())
    assert len(caplog.records) == 1


def test_groups_differ_by_their_members(rig, caplog):
    for member in (KeyError(), OSError(), KeyError()):
        rig.fail(ExceptionGroup("in a task group", [member]))
    assert len(caplog.records) == 2
