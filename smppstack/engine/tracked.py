from typing import Any, Final

from smppstack.model.receipt import Receipt, State

_DELIVERED: Final = State.DELIVERED


class Tracked:
    """A message that waits for its receipts. It holds no text, since a million may wait for days."""

    __slots__ = ("ids", "is_live", "outcome", "recipient", "ref", "reported", "since", "verdict")

    def __init__(self, ref: Any, recipient: str) -> None:
        self.ref = ref
        self.recipient = recipient
        self.ids: list[str | None] = []
        self.since = 0.0
        self.is_live = False
        # A bit for each part that has had a final receipt.
        self.reported = 0
        # The receipt that decided the whole message.
        self.verdict: Receipt | None = None
        # What `Result.receipt` gives: the verdict, once its handler has run, or why there is none.
        self.outcome: Receipt | str | None = None

    @property
    def is_fully_reported(self) -> bool:
        return self.reported == (1 << len(self.ids)) - 1

    def apply(self, receipt: Receipt, index: int) -> None:
        """Note a receipt for one part, and fill in what it lacks. Only a part's first final one counts."""
        receipt.ref = self.ref
        receipt.part = index + 1
        receipt.parts = len(self.ids)
        if receipt.final and not self.reported >> index & 1:
            self.reported |= 1 << index
            if self.verdict is None and (receipt.state is not _DELIVERED or self.is_fully_reported):
                self.verdict = receipt
        if self.verdict is not None:
            receipt.message_state = self.verdict.state
