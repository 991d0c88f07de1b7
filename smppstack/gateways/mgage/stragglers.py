"""The messages of a request that its status report had not settled when their results were given."""

from collections.abc import Mapping

from smppstack.engine.scheduler import Denied
from smppstack.gateways.mgage.fates import fate, is_over, is_stand_in, rows_of
from smppstack.gateways.mgage.results import StatusReport
from smppstack.model.receipt import Receipt, State


class Stragglers:
    """Learns their real ids and their failures from later readings of the report."""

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

    def forget(self, recipient: str, message_id: str) -> None:
        """Its final receipt has come, so the status report has nothing to add."""
        if self.open.get(recipient) == message_id:
            self._close(recipient)

    def learn(self, report: StatusReport) -> dict[str, str]:
        """Returns, by each real id that is new, the one that stands in for it."""
        stand_ins = {}
        by_id, by_recipient = {row.message_id: row for row in report.recipients}, rows_of(report)
        for recipient, given in list(self.open.items()):
            row = by_id.get(given) or by_recipient.get(recipient)
            if row is None:
                if report.status == "CANCELLED":
                    meaning = "the job was cancelled, and its status report lacks this recipient"
                    self.failures.append(_receipt(given, recipient, State.UNKNOWN, 0, meaning))
                continue
            if row.message_id and recipient in self.unnamed:
                stand_ins[row.message_id] = given
                self.unnamed.remove(recipient)
            if isinstance(outcome := fate(row, is_over(report), given), Denied):
                why = outcome.refusal
                self.failures.append(_receipt(given, recipient, State.UNDELIVERABLE, why.code, why.meaning))
                self._close(recipient)
            elif row.status == "SENT" and recipient not in self.unnamed:
                self._close(recipient)
        if is_over(report):
            self.open.clear()
            self.unnamed.clear()
        return stand_ins

    def _close(self, recipient: str) -> None:
        del self.open[recipient]
        self.unnamed.discard(recipient)


def _receipt(message_id: str, recipient: str, state: State, code: int, meaning: str) -> Receipt:
    extra = {"receipt_id": "", "kind": "status", "error_meaning": meaning}
    return Receipt(message_id, state, True, str(code) if code else None, None, recipient, extra)
