"""What became of a job, and of each of its rows."""

import json
from collections import Counter
from dataclasses import dataclass
from typing import Final, Self

from smppstack.batch.account import SIMULATOR
from smppstack.batch.stores.base import FLYING, INVALID, PENDING, SKIPPED, WAITING, JobRecord, Listed
from smppstack.model.receipt import State
from smppstack.model.result import Outcome

_OUTCOMES: Final = {
    **{outcome.value: outcome for outcome in Outcome},
    **dict.fromkeys((PENDING, INVALID, SKIPPED), Outcome.NOT_SENT),
    FLYING: Outcome.UNKNOWN,
}
_REASONS: Final = {PENDING: "the job has not come to it yet", FLYING: "no answer has been recorded yet"}


@dataclass(frozen=True, slots=True)
class Summary:
    """Counts of rows. The five outcomes and `in_flight` add up to `rows`."""

    job: str
    account: str
    rows: int
    accepted: int
    refused: int
    not_sent: int
    unknown: int
    partial: int
    in_flight: int
    """Rows that a live process is sending now."""
    pending: int
    """Of `not_sent`: rows that the job has not come to."""
    skipped: int
    """Of `not_sent`: suppressed numbers, and exact repeats of an earlier row."""
    states: dict[State, int]
    """Accepted rows by their final receipt."""
    awaiting: int
    """Accepted rows that lack a final receipt."""
    loaded: bool
    """False while the store has only some of the input. Nothing is sent until it has all."""
    simulated: bool

    @property
    def ok(self) -> bool:
        """Whether the SMSC accepted every row that was not skipped."""
        return self.loaded and self.accepted + self.skipped == self.rows

    @classmethod
    def of(cls, job: JobRecord, statuses: Counter[str], states: Counter[str]) -> Self:
        return cls(
            job.name,
            job.account,
            statuses.total(),
            statuses["accepted"],
            statuses["refused"],
            sum(statuses[status] for status in ("not_sent", PENDING, INVALID, SKIPPED)),
            statuses["unknown"],
            statuses["partial"],
            statuses[FLYING],
            statuses[PENDING],
            statuses[SKIPPED],
            {state: states[state] for state in State if states[state]},
            states[WAITING],
            bool(job.fingerprint),
            job.account == SIMULATOR,
        )


@dataclass(frozen=True, slots=True)
class RowResult:
    """What became of one row of the input."""

    row: int
    """As a spreadsheet numbers it."""
    to: str
    ref: str | None
    outcome: Outcome
    ids: tuple[str, ...]
    state: State | None
    """By the final receipts of all its parts, once they have come."""
    error: str | None
    receipt_error: str | None
    """The error code in the receipt that decided `state`."""
    pending: bool
    """The job has not finished with it."""
    skipped: bool

    @classmethod
    def of(cls, listed: Listed) -> Self:
        message, status, ids, error, state, code = listed
        number, to, _, _, ref, *_ = json.loads(message)
        return cls(
            number,
            to,
            ref,
            _OUTCOMES[status],
            tuple(json.loads(ids)) if ids else (),
            State(state) if state and state != WAITING else None,
            error or _REASONS.get(status),
            code or None,
            status in _REASONS,
            status == SKIPPED,
        )
