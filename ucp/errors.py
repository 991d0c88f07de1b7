"""What can go wrong. No error quotes a field's value, since that may be a password or private text."""

from ucp.codes import NackCode


class UcpError(ValueError):
    """The root of every error that this package raises."""


class FramingError(UcpError):
    """A frame ran past the largest size without ending. Close the link."""


class FrameError(UcpError):
    """One frame cannot be read; the link is sound.

    Where `is_result` is False and `trn` and `operation` are known, answer with a NACK of `code`.
    Each of the three is None if the frame is too damaged to tell.
    """

    def __init__(
        self,
        message: str,
        code: NackCode = NackCode.SYNTAX_ERROR,
        trn: int | None = None,
        is_result: bool | None = None,
        operation: int | None = None,
    ) -> None:
        super().__init__(message)
        self.code = code
        self.trn = trn
        self.is_result = is_result
        self.operation = operation


class FieldError(UcpError):
    """A value cannot be written to its field, or read from it. `code` is the NACK that fits."""

    def __init__(self, message: str, code: NackCode = NackCode.SYNTAX_ERROR) -> None:
        super().__init__(message)
        self.code = code
