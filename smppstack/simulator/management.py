"""query_sm, cancel_sm and replace_sm."""

from collections import OrderedDict
from collections.abc import Callable
from datetime import UTC, datetime
from typing import Any, Final

from smppstack.model.profile import Profile
from smppstack.model.receipt import NEVER_FINAL, State
from smppstack.server.requests import LARGE, ON_FAILURE, ON_SUCCESS, Reject, Submit
from smppstack.server.server_link import ServerLink
from smppstack.server.smpp import STATE_NUMBERS
from smppstack.simulator.large_submits import LargeSubmits
from smppstack.smpp import Command, Pdu, PduError, Status, decode, encode
from smppstack.smpp.commands import RESPONSE
from smppstack.smpp.times import write_absolute

MAX_REMEMBERED: Final = 10_000
_FAILURES: Final[dict[int, tuple[str, Status]]] = {
    Command.QUERY_SM: ("query", Status.ESME_RQUERYFAIL),
    Command.CANCEL_SM: ("cancel", Status.ESME_RCANCELFAIL),
    Command.REPLACE_SM: ("replace", Status.ESME_RREPLACEFAIL),
}


class Management:
    """Knows the messages that wait, and the last that were accepted."""

    def __init__(self, profile: Profile, finish: Callable[[Submit, State, float], None]) -> None:
        self.operations = {code for code, (name, _) in _FAILURES.items() if name not in profile.unsupported}
        self.waiting: dict[str, Submit] = {}
        self._finished: OrderedDict[str, tuple[Submit, float]] = OrderedDict()
        self._large: LargeSubmits[str] = LargeSubmits()
        self._finish = finish

    def finished(self, submit: Submit, at: float) -> None:
        self._finished[submit.id] = (submit, at)
        if len(self._finished) > MAX_REMEMBERED:
            self._finished.popitem(last=False)
        if len(submit.raw) > LARGE:
            for oldest in self._large.add(submit.id, submit.raw):
                self._finished.pop(oldest, None)

    def serve(self, peer: ServerLink, frame: bytes, now: float) -> None:
        try:
            request = decode(frame)
        except PduError as error:
            raise Reject(error.status) from None
        is_query = request.command_id == Command.QUERY_SM
        submit, done_at = self._finished.get(request["message_id"]) or (
            self.waiting.get(request["message_id"]),
            0,
        )
        is_theirs = submit is not None and peer.login is not None and submit.account == peer.login.account
        if submit is None or not is_theirs or not (is_query or submit.state in NEVER_FINAL):
            raise Reject(_FAILURES[request.command_id][1])
        fields: dict[str, Any] = {}
        if is_query:
            date = write_absolute(datetime.fromtimestamp(done_at, UTC)) if done_at else ""
            fields = {
                "message_id": submit.id,
                "final_date": date,
                "message_state": STATE_NUMBERS.get(submit.state, 1),
            }
        elif request.command_id == Command.CANCEL_SM:
            self._finish(submit, State.DELETED, now)
        else:
            _replace(submit, request)
        peer.link.output.append(
            encode(Pdu(request.command_id | RESPONSE, sequence=request.sequence, **fields))
        )


def _replace(submit: Submit, request: Pdu) -> None:
    try:
        original = decode(submit.raw)
        original.fields["short_message"] = request["short_message"]
        submit.raw = encode(original)
    except PduError:
        raise Reject(Status.ESME_RREPLACEFAIL) from None
    submit._wants = ON_SUCCESS | ON_FAILURE if request["registered_delivery"] & 3 else 0
