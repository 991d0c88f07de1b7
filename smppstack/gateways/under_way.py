"""A receipt may overtake the answer that tells its message's id. This says whether it still can."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

import anyio

Snapshot = frozenset[object]
"""The requests that were under way at one moment. Later ones cannot be meant by a receipt that came then."""


class RequestsUnderWay:
    """The submits that have begun, and whose answers have not been read yet."""

    def __init__(self) -> None:
        self._requests: set[object] = set()
        self._one_ended = anyio.Event()

    @contextmanager
    def sending(self) -> Iterator[None]:
        """Wrap a request, and the noting of its ids."""
        self._requests.add(request := object())
        try:
            yield
        finally:
            self._requests.remove(request)
            self._one_ended.set()
            self._one_ended = anyio.Event()

    def snapshot(self) -> Snapshot:
        return frozenset(self._requests)

    def have_ended(self, earlier: Snapshot) -> bool:
        return earlier.isdisjoint(self._requests)

    async def wait_for(self, earlier: Snapshot, is_found: Callable[[], bool]) -> None:
        """Until these have all ended, or one has brought what was sought. The caller limits the time."""
        while not (is_found() or self.have_ended(earlier)):
            await self._one_ended.wait()
