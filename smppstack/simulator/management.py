"""The simulator's answers to SMPP's query_sm, cancel_sm and replace_sm."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Any, Final, NamedTuple

from smppstack.model.bounded import BoundedMap
from smppstack.model.profile import Profile
from smppstack.model.receipt import NEVER_FINAL, State
from smppstack.server.requests import LARGE, ON_FAILURE, ON_SUCCESS, Reject
from smppstack.server.server_link import ServerLink
from smppstack.server.smpp import STATE_NUMBERS
from smppstack.server.submit_record import SubmitRecord
from smppstack.simulator.large_submits import LargeSubmits
from smppstack.smpp import Command, Pdu, PduError, Status, decode, encode
from smppstack.smpp.commands import RESPONSE
from smppstack.smpp.times import write_absolute

MAX_REMEMBERED: Final = 10_000


class _Operation(NamedTuple):
    """Its name in a profile's `unsupported`, and the status with which it fails."""

    name: str
    failure: Status


_OPERATIONS: Final[dict[int, _Operation]] = {
    Command.QUERY_SM: _Operation("query", Status.ESME_RQUERYFAIL),
    Command.CANCEL_SM: _Operation("cancel", Status.ESME_RCANCELFAIL),
    Command.REPLACE_SM: _Operation("replace", Status.ESME_RREPLACEFAIL),
}


@dataclass(slots=True)
class _Finished:
    """A message in its final state, and since when."""

    submit: SubmitRecord
    at: float


class Management:
    """Answers for the messages that wait, and for the last that were finished."""

    def __init__(self, profile: Profile, finish: Callable[[SubmitRecord, State, float], None]) -> None:
        self.operations = {code for code, one in _OPERATIONS.items() if one.name not in profile.unsupported}
        self.waiting: dict[str, SubmitRecord] = {}
        self._finished: BoundedMap[str, _Finished] = BoundedMap(MAX_REMEMBERED)
        self._large: LargeSubmits[str] = LargeSubmits()
        self._finish = finish

    def finished(self, submit: SubmitRecord, at: float) -> None:
        self._finished[submit.id] = _Finished(submit, at)
        if len(submit.raw) > LARGE:
            for oldest in self._large.add(submit.id, submit.raw):
                self._finished.pop(oldest, None)

    def serve(self, server_link: ServerLink, frame: bytes, now: float) -> None:
        try:
            request = decode(frame)
        except PduError as error:
            raise Reject(error.status) from None
        is_query = request.command_id == Command.QUERY_SM
        finished = self._finished.get(request["message_id"])
        submit = finished.submit if finished else self.waiting.get(request["message_id"])
        is_theirs = (
            submit is not None
            and server_link.login is not None
            and submit.account == server_link.login.account
        )
        if submit is None or not is_theirs or not (is_query or submit.state in NEVER_FINAL):
            raise Reject(_OPERATIONS[request.command_id].failure)
        fields: dict[str, Any] = {}
        if is_query:
            # final_date is empty until the message is in a final state.
            date = write_absolute(datetime.fromtimestamp(finished.at, UTC)) if finished else ""
            fields = {
                "message_id": submit.id,
                "final_date": date,
                "message_state": STATE_NUMBERS.get(submit.state, 1),
            }
        elif request.command_id == Command.CANCEL_SM:
            self._finish(submit, State.DELETED, now)
        else:
            _replace(submit, request)
        server_link.link.output.append(
            encode(Pdu(request.command_id | RESPONSE, sequence=request.sequence, **fields))
        )


def _replace(submit: SubmitRecord, request: Pdu) -> None:
    try:
        original = decode(submit.raw)
        original.fields["short_message"] = request["short_message"]
        submit.raw = encode(original)
    except PduError:
        raise Reject(Status.ESME_RREPLACEFAIL) from None
    submit.wants = ON_SUCCESS | ON_FAILURE if request["registered_delivery"] & 3 else 0
