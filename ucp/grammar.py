"""Which fields each operation and result has, and in what order, as construct grammars."""

from collections.abc import Mapping
from io import BytesIO
from typing import Any, Final

from construct import Construct, ConstructError, If, Optional, StreamError, Struct

from ucp.codes import Operation
from ucp.errors import FieldError
from ucp.fields import checked_fields, message_field
from ucp.framing import CHECKSUM_SIZE, HEADER_SIZE, syntax_error


class _Field(Construct):  # type: ignore[misc]  # construct ships no types
    """Text up to the next slash; if `greedy`, up to the last."""

    def __init__(self, *, greedy: bool = False) -> None:
        super().__init__()
        self.flagbuildnone = True
        self.greedy = greedy

    def _parse(self, stream: BytesIO, context: Any, path: str) -> str:
        body, start = stream.getvalue(), stream.tell()
        end = body.rfind(b"/", start) if self.greedy else body.find(b"/", start)
        if end < 0:
            raise StreamError("no field is left", path=path)
        return stream.read(end + 1 - start).rstrip(b"/").decode("latin-1")

    def _build(self, value: str | None, stream: BytesIO, context: Any, path: str) -> str:
        stream.write(f"{value or ''}/".encode())
        return value or ""


_FIELD: Final = _Field()


def _fields(names: str) -> list[Construct]:
    return [name / _FIELD for name in names.split()]


def _message_as(name: str) -> Construct:
    return name / If(lambda this: message_field(this.MT) == name, _FIELD)


_MESSAGE: Final = [_message_as("NMsg"), _message_as("AMsg"), _message_as("TMsg")]
# Operations 51 to 58 share these 33 fields. The 21st is the message, whose name depends on MT.
_FIFTY_SERIES: Final = Struct(
    *_fields("AdC OAdC AC NRq NAdC NT NPID LRq LRAd LPID DD DDT VP RPID SCTS Dst Rsn DSCTS MT NB"),
    *_MESSAGE,
    *_fields("MMS PR DCs MCLs RPI CPg RPLy OTOA HPLMN XSer RES4 RES5"),
)
_OPERATIONS: Final[Mapping[int, Construct]] = {
    # Call input and message transfer, the older forms of a message.
    1: Struct(*_fields("AdC OAdC AC MT"), "NB" / If(lambda this: this.MT == "4", _FIELD), *_MESSAGE),
    30: Struct(*_fields("AdC OAdC AC NRq NAdC NPID DD DDT VP AMsg")),
    # Alert.
    31: Struct(*_fields("AdC PID")),
    **dict.fromkeys(range(51, 59), _FIFTY_SERIES),
    # Session management.
    60: Struct(*_fields("OAdC OTON ONPI STYP PWD NPWD VERS LAdC LTON LNPI OPID RES1")),
}
_REQUIRED: Final[Mapping[int, tuple[str, ...]]] = {
    Operation.CALL_INPUT: ("AdC", "MT"),
    Operation.TRANSFER: ("AdC",),
    Operation.ALERT: ("AdC",),
    Operation.SUBMIT: ("AdC", "MT"),
    Operation.DELIVER: ("AdC", "MT"),
    Operation.NOTIFICATION: ("Dst",),
    Operation.LOGIN: ("OAdC", "STYP"),
}

# A result settles a message, so one that is cut short, or has a slash in its excuse, still counts.
_ACK: Final = Struct("ACK" / _FIELD, "SM" / Optional(_FIELD))
_ACK_WITH_MVP: Final = Struct(*_fields("ACK MVP SM"))
_NACK: Final = Struct("NACK" / _FIELD, "EC" / Optional(_FIELD), "SM" / Optional(_Field(greedy=True)))
# The ACKs of 01, 31 and 60 have only SM behind the A.
ACKED_WITH_MVP: Final = frozenset({30, *range(51, 59)})


def read_fields(frame: bytes, is_result: bool, operation: int) -> dict[str, str]:
    """The non-empty fields of a result, or of a known operation. Surplus ones are passed over."""
    body = frame[HEADER_SIZE:-CHECKSUM_SIZE]
    if not is_result:
        grammar = _OPERATIONS[operation]
    elif body.startswith(b"A/"):
        grammar = _ACK_WITH_MVP if operation in ACKED_WITH_MVP and body.count(b"/") > 2 else _ACK
    elif body.startswith(b"N/"):
        grammar = _NACK
    else:
        raise syntax_error(frame, "a result must begin with A or N")
    try:
        return _parse(grammar, body)
    except ConstructError:
        raise syntax_error(
            frame, f"{body.count(b'/')} fields are too few for operation {operation}"
        ) from None


def write_fields(fields: Mapping[str, str], is_result: bool, operation: int) -> bytes:
    """The body of a frame with these fields, and all others empty."""
    fields = checked_fields(operation, fields)
    if not is_result:
        if operation not in _OPERATIONS:
            raise FieldError(f"the fields of operation {operation} are not known; use UnknownOperation")
        grammar, required = _OPERATIONS[operation], _REQUIRED.get(operation, ())
    elif "NACK" in fields:
        grammar, required = _NACK, ("EC",)
    else:
        grammar, required = _ACK_WITH_MVP if operation in ACKED_WITH_MVP else _ACK, ("ACK",)
    what = f"{'the result of ' if is_result else ''}operation {operation}"
    if missing := [name for name in required if name not in fields]:
        raise FieldError(f"{what} needs {' and '.join(missing)}")
    body: bytes = grammar.build(fields)
    # construct passes over what it has no place for, such as a TMsg beside MT 3.
    if lost := sorted(fields.keys() - _parse(grammar, body).keys()):
        raise FieldError(f"{what} has no place for {' and '.join(lost)} beside its other fields")
    return body


def _parse(grammar: Construct, body: bytes) -> dict[str, str]:
    return {name: value for name, value in grammar.parse(body).items() if value and not name.startswith("_")}
