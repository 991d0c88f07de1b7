"""The messages of a job that its status report had not settled when their results were given."""

from collections.abc import Mapping

from smppstack.engine.courier import Denied
from smppstack.gateways.mgage.fates import fate, is_over, is_stand_in, rows_of
from smppstack.gateways.mgage.results import StatusReport
from smppstack.model.receipt import Receipt, State


class Stragglers:
    def __init__(self) -> None:
        self.open: dict[str, str] = {}
        """By recipient, the id in the message's result."""
        self.unnamed: set[str] = set()
        """The recipients among those whose real id is still unknown."""
        self.failures: list[Receipt] = []
        """No carrier saw these, so mGage gives no receipt for them."""

    def add(self, ids: Mapping[str, str]) -> None:
        self.open |= ids
        self.unnamed |= {recipient for recipient, one in ids.items() if is_stand_in(one)}

    def learn(self, report: StatusReport) -> dict[str, str]:
        """Returns, by each real id that is new, the one that stands in for it."""
        stand_ins = {}
        for recipient, row in rows_of(report).items():
            if (given := self.open.get(recipient)) is None:
                continue
            if row.message_id and recipient in self.unnamed:
                stand_ins[row.message_id] = given
                self.unnamed.remove(recipient)
            if isinstance(outcome := fate(row, is_over(report), given), Denied):
                self.failures.append(_failure(given, recipient, outcome))
            elif row.status != "SENT" or recipient in self.unnamed:
                continue
            del self.open[recipient]
            self.unnamed.discard(recipient)
        if is_over(report):
            self.open.clear()
            self.unnamed.clear()
        return stand_ins


def _failure(message_id: str, recipient: str, denied: Denied) -> Receipt:
    refusal = denied.refusal
    extra = {"receipt_id": "", "kind": "status", "error_meaning": refusal.meaning}
    error = str(refusal.code) if refusal.code else None
    return Receipt(message_id, State.UNDELIVERABLE, True, error, None, recipient, extra)
