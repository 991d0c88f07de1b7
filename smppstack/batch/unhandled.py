"""Polled rows that reach no handler, from a gateway that deletes what it returns. The store keeps them."""

import json
import logging
from collections.abc import Callable
from math import inf
from tempfile import NamedTemporaryFile
from typing import Final

from smppstack.batch.stored import fields_of
from smppstack.batch.stores.base import Exchange, Matched
from smppstack.engine.inbox import HOLD
from smppstack.model.receipt import Receipt, State

_LOOK_EVERY: Final = 0.5

log = logging.getLogger("smppstack")


class UnhandledRows:
    """Stores each as a receipt that matches no row. It remembers no more rows than the gateway lists."""

    def __init__(self, account: str, listed: Callable[[], list[str]]) -> None:
        self._account = account
        self._listed = listed
        self._first_seen: dict[str, float] = {}
        self._committing: list[str] = []
        self._stored: set[str] = set()
        self._looked = -inf

    def fill(self, exchange: Exchange, now: float, are_handlers_busy: bool) -> None:
        """The gateway also lists the rows that are on their way to a handler, so each is given some time."""
        if not exchange.is_last and (are_handlers_busy or now < self._looked + _LOOK_EVERY):
            return
        self._looked = now
        self._first_seen = {row: self._first_seen.get(row, now) for row in self._listed()}
        self._stored.intersection_update(self._first_seen)
        # While rows are in flight, the client holds back a receipt that may be for one of them.
        seen_by = inf if exchange.is_last else now - _LOOK_EVERY - (HOLD if exchange.oldest else 0)
        self._committing = [
            row for row, seen in self._first_seen.items() if seen <= seen_by and row not in self._stored
        ]
        for row in self._committing:
            receipt = Receipt("", State.UNKNOWN, False, extra={"unhandled": row})
            exchange.receipts.append(Matched(0, 0, "", "", fields_of(receipt, self._account)))

    def committed(self) -> None:
        if self._committing:
            text = "%d polled rows reached no handler; the store has them, as `status --unmatched` shows"
            log.warning(text, len(self._committing))
            self._stored.update(self._committing)
            self._committing = []

    def save_unstored(self) -> None:
        """The last resort, when the store has failed."""
        if not (rows := [row for row in self._listed() if row not in self._stored]):
            return
        lines = "".join(json.dumps({"type": "row", "row": row}) + "\n" for row in rows)
        text = "%d polled rows could not be stored, and the gateway has no copy of them; they are %s"
        try:
            with NamedTemporaryFile(
                "w", prefix="smppstack-unhandled-", suffix=".jsonl", delete=False
            ) as file:
                file.write(lines)
        except OSError:
            log.error(text, len(rows), f"these:\n{lines}")
        else:
            log.error(text, len(rows), f"in {file.name}")
