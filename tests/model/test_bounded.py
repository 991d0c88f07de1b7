from smppstack.model.bounded import BoundedMap


def test_the_entry_that_was_set_longest_ago_goes():
    last = BoundedMap(2)
    for key in "abac":
        last[key] = key.upper()
    assert list(last.items()) == [("a", "A"), ("c", "C")]


def test_weights_are_those_at_the_time_of_setting_and_leave_with_their_entries():
    forgotten = []
    last = BoundedMap(5, weigh=len, on_forget=lambda key, _: forgotten.append(key))
    last.update(a=[1, 2], b=[1, 2])
    last["a"].clear()
    del last["b"]
    last["c"] = [1, 2, 3]
    assert forgotten == []
    last["d"] = [1, 2, 3]
    assert (forgotten, list(last)) == (["a", "c"], ["d"])
