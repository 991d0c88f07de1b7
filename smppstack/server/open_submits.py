"""How much a server holds of the submits that it has yet to answer."""

from collections import Counter
from typing import Final

from smppstack.server.requests import LARGE, MAX_LARGE_OCTETS
from smppstack.server.server_link import ServerLink

MAX_OPEN: Final = 100_000
MAX_LARGE_OCTETS_A_LINK: Final = 8 * 1024 * 1024
# A link may have this many open even past `MAX_OPEN`, so that no client can shut out the others.
_ALWAYS_OPEN: Final = 10


class OpenSubmits:
    """Small ones are bounded by their number, and large ones by their octets too."""

    def __init__(self, window: float) -> None:
        self._most = max(MAX_OPEN, window)
        self._count = 0
        self._octets = 0
        self._octets_of: Counter[ServerLink] = Counter()

    def add(self, server_link: ServerLink, size: int) -> bool:
        """Returns False if there is no room."""
        if self._count >= self._most and server_link.unanswered > _ALWAYS_OPEN:
            return False
        if size > LARGE:
            if (
                self._octets + size > MAX_LARGE_OCTETS
                or self._octets_of[server_link] + size > MAX_LARGE_OCTETS_A_LINK
            ):
                return False
            self._octets += size
            self._octets_of[server_link] += size
        self._count += 1
        return True

    def remove(self, server_link: ServerLink, size: int) -> None:
        self._count -= 1
        if size > LARGE:
            self._octets -= size
            self._octets_of[server_link] -= size
            if not self._octets_of[server_link]:
                del self._octets_of[server_link]
