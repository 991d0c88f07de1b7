"""An event loop whose timers are not rounded up to whole milliseconds."""

import asyncio
import select
import selectors
import sys
from typing import Any

if sys.platform == "linux":

    class _PunctualSelector(selectors.EpollSelector):
        """epoll waits in milliseconds, `select` in microseconds; and it can wait on the epoll itself."""

        def select(self, timeout: float | None = None) -> list[Any]:
            if timeout is not None and timeout > 0:
                select.select([self], [], [], timeout)
                timeout = 0
            return super().select(timeout)

    def punctual_loop() -> asyncio.AbstractEventLoop:
        selector = _PunctualSelector()
        if selector.fileno() < 1024:
            return asyncio.SelectorEventLoop(selector)
        # Beyond what `select` takes.
        selector.close()
        return asyncio.new_event_loop()

else:
    punctual_loop = asyncio.new_event_loop
