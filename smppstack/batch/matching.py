"""Matching receipts to stored rows, by the engine's own rules."""

import json
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from smppstack.batch.stored import content_of
from smppstack.batch.stores.base import MAX_SHARING_A_KEY, WAITING, Candidate
from smppstack.dialects.base import AccountDialect, Report
from smppstack.dialects.smpp import SmppDialect
from smppstack.engine.candidates import Match
from smppstack.engine.receipt_index import ReceiptIndex
from smppstack.engine.tracked import Tracked, tail_of
from smppstack.model.receipt import Receipt, State
from smppstack.model.settings import Settings


class _Row(NamedTuple):
    id: int
    ref: str | None
    state: str


class Matcher:
    """An index that holds only the few rows that a store found for the receipts at hand."""

    def __init__(self, settings: Settings, dialect: AccountDialect) -> None:
        self._dialect = dialect
        self._index = ReceiptIndex(replace(settings, receipt_ttl=1, max_tracked=2**31), dialect)
        self._rows: list[Tracked] = []

    def report_of(self, receipt: Receipt) -> Report:
        """With none of the client's own match, which knows only the newest messages of this process."""
        if receipt.parts is not None:
            receipt.ref = receipt.part = receipt.parts = receipt.message_state = None
        if isinstance(self._dialect, SmppDialect):
            # The PDU tells more: both addresses, and where each id stood.
            read = self._dialect.interpret(int.from_bytes(receipt.raw[4:8]), receipt.raw)
            if isinstance(read, Report):
                return Report(receipt, read.addresses, read.id_is_labelled, read.other_id)
        # mGage's manual calls this number unreliable, so only the id counts.
        number = "" if "mdn" in receipt.extra else receipt.recipient or ""
        return Report(receipt, (number, ""), False, None)

    def keys(self, report: Report) -> list[str]:
        return [key for key, _ in self._index.readings(report)]

    def consider(self, candidates: Sequence[Candidate]) -> None:
        """Forget the rows before these, but not what was learned of the SMSC's ids."""
        index = self._index
        index.advance(1)
        self._rows.clear()
        for row, message, ids, unreported, state in candidates:
            if ids:
                content = content_of(message)
                tracked = Tracked(_Row(row, content.ref, state), content.to.lstrip("+"), json.loads(ids))
                tracked.unreported = int(unreported[::-1], 2)
                self._rows.append(tracked)
                for message_id in tracked.ids:
                    index.add(tracked, message_id or "", 0)
        index.decided.clear()

    def find(self, report: Report) -> Match | None:
        """It is sure only if no row still in flight could turn out to fit better."""
        match = self._index.find(report)
        if match is None:
            return None
        if tail_of(match.tracked.recipient) not in map(tail_of, report.addresses):
            # Its own row may be among those that the store left out.
            known = match.tracked.ids[match.part]
            if sum(known in tracked.ids for tracked in self._rows) >= MAX_SHARING_A_KEY:
                return None
        is_open = match.tracked.unreported >> match.part & 1
        return match._replace(is_sure=match.is_sure and bool(is_open) and not self._dialect.has_stamped_ids)

    def is_ours(self, report: Report) -> bool:
        """Whether a stored row has this receipt's number and id. If several do, it matches none."""
        keys, ending = self.keys(report), tail_of(report.addresses[0])
        return any(
            tail_of(tracked.recipient) == ending
            and self._dialect.key_of(known or "", tracked.recipient) in keys
            for tracked in self._rows
            for known in tracked.ids
        )

    def confirm(self, match: Match, report: Report) -> int:
        """Fill in the receipt, and return its row's id."""
        self._index.confirm(match, report)
        row: _Row = match.tracked.ref
        report.receipt.ref = row.ref
        if row.state != WAITING:
            report.receipt.message_state = State(row.state) if row.state else None
        return row.id
