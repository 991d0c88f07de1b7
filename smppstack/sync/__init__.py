"""The same client for code without an event loop, such as Django views and Celery tasks.

The async client runs in a thread of its own (`Background`), and each call here waits for it there.

- Any thread may call, and an interruption such as Ctrl-C ends only that call.
- The source of `send_many` is read in the caller's thread, so it may block.
- A forked child never writes to its parent's links. It logs in anew (`ChildLogin`).
- A client that is still open when the program ends is drained and closed.
"""

from typing import Unpack

from smppstack.client.seams import InboundHandler, LinkHandler, ReceiptHandler
from smppstack.keywords import ConnectKeywords
from smppstack.model.secret import Concealed
from smppstack.sync.client import Client
from smppstack.sync.results import Result, Results

__all__ = ["Client", "Result", "Results", "connect"]


def connect(
    url: str,
    *,
    on_receipt: ReceiptHandler | None = None,
    on_inbound: InboundHandler | None = None,
    on_link: LinkHandler | None = None,
    **settings: Unpack[ConnectKeywords],
) -> Client:
    """Log in as `smppstack.connect` does, with the same settings and handlers, and return the client.

    Use it in a `with` block, or keep it for the life of the process.
    """
    with Concealed():
        return Client(
            url, {**settings, "on_receipt": on_receipt, "on_inbound": on_inbound, "on_link": on_link}
        )
