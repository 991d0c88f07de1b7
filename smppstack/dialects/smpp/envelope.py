from typing import Final

from smppstack.dialects.base import Request
from smppstack.smpp.commands import BINDS, NEVER_ANSWERED, RESPONSE, Command, is_known
from smppstack.smpp.framing import HEADER_SIZE, Framer
from smppstack.smpp.status import Status
from smppstack.smpp.tuned import read_header, write_cstring, write_frame, write_header

# Responses with an id, and whether they keep the field when they refuse (sections 4.1 to 4.7).
_HAS_ID: Final[dict[int, bool]] = {
    Command.DELIVER_SM: True,
    Command.DATA_SM: True,
    Command.SUBMIT_SM: False,
    **dict.fromkeys(BINDS.values(), False),
}
_DELIVER_SM: Final = Command.DELIVER_SM.value


class SmppEnvelope:
    """SMPP's header, for either end of a link."""

    name = "SMPP"
    keys = range(1, 0x80000000)
    probe: Request = (Command.ENQUIRE_LINK.value, b"")
    logout: Request = (Command.UNBIND.value, b"")
    any_operation = 0

    def framer(self) -> Framer:
        return Framer()

    def open(self, frame: bytes) -> tuple[bool, int, int, int]:
        _, command, status, sequence = read_header(frame)
        if command > RESPONSE:
            return True, command - RESPONSE, status, sequence
        if command == RESPONSE:
            # A generic_nack refuses, whatever its status says.
            return True, 0, status or Status.ESME_RUNKNOWNERR, sequence
        return False, command, 0, sequence

    def request(self, request: Request, key: int) -> bytes:
        operation, body = request
        return write_header(HEADER_SIZE + len(body), operation, 0, key) + body

    def answer(self, operation: int, key: int, status: int = 0, message_id: str = "") -> bytes:
        if operation == _DELIVER_SM and not message_id:
            return write_header(HEADER_SIZE + 1, _DELIVER_SM | RESPONSE, status, key) + b"\0"
        keeps_id = _HAS_ID.get(operation)
        if keeps_id is not None:
            body = write_cstring(message_id) if keeps_id or not status else b""
            return write_frame(operation | RESPONSE, status, key, body)
        if operation in NEVER_ANSWERED:
            return b""
        if status == Status.ESME_RINVCMDID or not is_known(operation):
            return write_frame(Command.GENERIC_NACK, Status.ESME_RINVCMDID, key, b"")
        return write_frame(operation | RESPONSE, status, key, b"")

    def is_logged_out(self, status: int) -> bool:
        return status == Status.ESME_RINVBNDSTS
