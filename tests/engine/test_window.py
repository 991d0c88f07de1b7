from smppstack.engine.window import Window


def test_keys_wrap_and_skip_those_that_are_pending_or_overdue():
    window = Window(range(1, 5))
    assert list(window.add([(4, now, None, None) for now in range(4)])) == [1, 2, 3, 4]
    assert len(list(window.expire(timeout=10, now=10))) == 1
    del window.pending[3]
    assert window.add([(4, 10, None, None)]) == [3]
