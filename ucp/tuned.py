"""Operations 51, 52 and 53 and their results without objects or construct, for speed.

The readers take a frame that `read_header` has passed. Property tests hold all of this equal to
`ucp.grammar`.
"""

from collections.abc import Mapping, Sequence
from typing import Final

from smscodecs.kernels import is_digits
from ucp.codes import Operation
from ucp.errors import FieldError
from ucp.fields import MAX_DIGITS, RECIPIENT, TEXT, checked_fields, read_number
from ucp.framing import CHECKSUM_SIZE, HEADER_SIZE, syntax_error, write_frame
from ucp.grammar import ACKED_WITH_MVP
from ucp.kernels import join_text

FIELD_COUNT: Final = 33
# Where each field is in the list of a 50-series operation. MSG is NMsg, AMsg or TMsg.
ADC, OADC, AC, NRQ, NADC, NT, NPID, LRQ, LRAD, LPID, DD = range(11)
DDT, VP, RPID, SCTS, DST, RSN, DSCTS, MT, NB, MSG, MMS = range(11, 22)
PR, DCS, MCLS, RPI, CPG, RPLY, OTOA, HPLMN, XSER, RES4, RES5 = range(22, FIELD_COUNT)

# The fields of a 51 that come after AdC, after the message and after XSer.
_RUNS: Final = [
    names.split()
    for names in (
        "OAdC AC NRq NAdC NT NPID LRq LRAd LPID DD DDT VP RPID SCTS Dst Rsn DSCTS",
        "MMS PR DCs MCLs RPI CPg RPLy OTOA HPLMN",
        "RES4 RES5",
    )
]
_CONSTANT_FIELDS: Final = frozenset(name for run in _RUNS for name in run)
# These turn each octet that is not allowed into 0, which is quicker than a regular expression.
_PRINTABLE_AS_IS: Final = bytes(octet if 0x20 <= octet < 0x7F else 0 for octet in range(256))
_HEX_AS_IS: Final = bytes(octet if octet in b"0123456789ABCDEF" else 0 for octet in range(256))


def split_message(frame: bytes) -> list[str]:
    """The 33 fields of a 50-series operation; `FrameError` if it has fewer."""
    values = frame[HEADER_SIZE:].decode("latin-1").split("/", FIELD_COUNT)
    values.pop()
    if len(values) < FIELD_COUNT:
        raise syntax_error(frame, f"{len(values)} fields are too few for operation {int(frame[11:13])}")
    return values


def join_message(values: Sequence[str]) -> bytes:
    """The body of a 50-series operation from its 33 fields.

    Nothing can break out of its field here, but the form of each is left to the caller.
    """
    body = "/".join(values) + "/"
    if len(values) != FIELD_COUNT:
        raise FieldError(f"an operation of the 50 series has {FIELD_COUNT} fields, not {len(values)}")
    if not body.isascii() or body.count("/") != FIELD_COUNT or 0 in body.encode().translate(_PRINTABLE_AS_IS):
        raise FieldError(f"every field must be {TEXT.description}")
    return body.encode()


class SubmitTemplate:
    """The fields that many submits share, such as OAdC, OTOA, NRq and NT, checked and joined once."""

    __slots__ = ("_after_text", "_before_text", "_head", "_middle", "_tail")

    def __init__(self, fields: Mapping[str, str]) -> None:
        fields = checked_fields(Operation.SUBMIT, fields)
        if others := sorted(fields.keys() - _CONSTANT_FIELDS):
            raise FieldError(f"{' and '.join(others)} cannot be among the fields that submits share")
        self._head, self._middle, self._tail = (
            "/".join([fields.get(name, "") for name in run]) for run in _RUNS
        )
        self._before_text = f"/{self._head}/3//".encode()
        self._after_text = f"/{self._middle}//{self._tail}/".encode()

    def text_body(self, adc: str, codes: bytes) -> bytes:
        """The body of a 51 with MT 3 and no XSer."""
        _check_recipient(adc)
        return join_text(adc, self._before_text, codes, self._after_text)

    def body(self, adc: str, mt: str, nb: str, message: str, xser: str) -> bytes:
        """The body of one 51. The last four are what `write_content` returns."""
        _check_recipient(adc)
        content = f"{mt}{nb}{message}{xser}"
        if not content.isascii() or 0 in content.encode().translate(_HEX_AS_IS):
            raise FieldError("MT, NB, the message and XSer must be hex digits in upper case")
        return f"{adc}/{self._head}/{mt}/{nb}/{message}/{self._middle}/{xser}/{self._tail}/".encode()


def _check_recipient(adc: str) -> None:
    if not (is_digits(adc) and len(adc) <= MAX_DIGITS):
        raise FieldError(f"AdC must be {RECIPIENT.description}", RECIPIENT.code)


def read_result(frame: bytes) -> tuple[bool, int, str]:
    """Whether the result of any operation is an ACK, its EC (0 if it has none to read), and its SM."""
    values = frame[HEADER_SIZE:-CHECKSUM_SIZE].decode("latin-1").split("/")
    # An ACK is A/SM or A/MVP/SM, and a NACK is N/EC/SM.
    if values[0] == "A":
        has_mvp = len(values) > 3 and int(frame[11:13]) in ACKED_WITH_MVP
        return True, 0, values[2 if has_mvp else 1]
    if values[0] == "N":
        return False, read_number(values[1]) or 0, "/".join(values[2:]).rstrip("/")
    raise syntax_error(frame, "a result must begin with A or N")


def write_ack(trn: int, operation: int, system_message: str = "") -> bytes:
    """The whole frame that accepts an operation of any type."""
    mvp = "/" if operation in ACKED_WITH_MVP else ""
    return write_frame(trn, True, operation, f"A/{mvp}{TEXT.check('SM', system_message)}/".encode())


def write_nack(trn: int, operation: int, code: int, system_message: str = "") -> bytes:
    """The whole frame that refuses an operation of any type."""
    if not 0 <= code <= 99:
        raise FieldError("EC must be 2 digits")
    return write_frame(trn, True, operation, f"N/{code:02d}/{TEXT.check('SM', system_message)}/".encode())
