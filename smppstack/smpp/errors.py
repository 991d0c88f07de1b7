"""The one error of SMPP's wire code."""

from smppstack.errors import SmppstackError
from smppstack.smpp.status import Status


class PduError(SmppstackError, ValueError):
    """A PDU cannot be read or written. `status` is the one to answer its sender with."""

    def __init__(self, message: str, status: int = Status.ESME_RINVCMDLEN) -> None:
        super().__init__(message)
        self.status = status
