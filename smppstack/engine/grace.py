"""What a time limit does when the process itself was held up: stopped, suspended, or its loop blocked."""


def grace(lateness: float, limit: float) -> float:
    """How much longer to wait, once, when a limit is noticed this late.

    What was awaited may lie unread in a socket. After a long pause it may not even have been written.
    """
    return min(limit, 0.01 + 5 * lateness)
