"""Every field by its name on the wire: what it means, and what may be written to it."""

import re
from collections.abc import Mapping
from typing import Final, NamedTuple

from ucp.codes import NackCode, Operation
from ucp.errors import FieldError

MAX_DIGITS: Final = 16
INTERNATIONAL: Final = "1139"
ALPHANUMERIC: Final = "5039"
"""The two values of OTOA."""
SECRET_FIELDS: Final = frozenset({"AC", "PWD", "NPWD"})
"""The fields that must never be shown or logged."""


class Form(NamedTuple):
    """What a writer may put into a field. No reader is bound by it."""

    pattern: re.Pattern[str]
    description: str
    code: NackCode = NackCode.SYNTAX_ERROR
    is_hex: bool = False

    def check(self, name: str, value: object) -> str:
        """`value` as it is to be written to the field `name`."""
        if not isinstance(value, str):
            raise FieldError(f"{name} must be a str, not {type(value).__name__}")
        if value and not self.pattern.fullmatch(value):
            raise FieldError(f"{name} must be {self.description}", self.code)
        return value.upper() if self.is_hex else value


def _digits(count: int) -> Form:
    return Form(re.compile(f"[0-9]{{{count}}}"), "one digit" if count == 1 else f"{count} digits")


def _one_of(*values: str) -> Form:
    return Form(re.compile("|".join(values)), " or ".join(values))


def _time(layout: str) -> Form:
    return Form(_digits(len(layout)).pattern, f"the {len(layout)} digits {layout}", NackCode.INVALID_TIME)


TEXT: Final = Form(re.compile("[ -.0-~]+"), "printable ASCII without a slash")
_NUMBER: Final = Form(re.compile(f"[0-9]{{1,{MAX_DIGITS}}}"), f"up to {MAX_DIGITS} digits")
RECIPIENT: Final = _NUMBER._replace(code=NackCode.INVALID_RECIPIENT)
_NUMERALS: Final = Form(re.compile("[0-9]+"), "digits")
_HEX: Final = Form(re.compile("(?:[0-9A-Fa-f]{2})+"), "pairs of hex digits", is_hex=True)
_PACKED_NAME: Final = Form(re.compile("(?:[0-9A-Fa-f]{2}){2,11}"), "2 to 11 pairs of hex digits", is_hex=True)
_FLAG: Final = _one_of("0", "1")
_MINUTE: Final = _time("DDMMYYhhmm")
_SECOND: Final = _time("DDMMYYhhmmss")

_FIELDS: Final = {
    "AdC": (RECIPIENT, "the recipient; in a 53 the party notified; in a 31 the account"),
    "OAdC": (_NUMBER, "the sender; in a 53 the phone that was sent to; in a 60 the account"),
    "AC": (TEXT, "a code that proves who the sender is"),
    "NRq": (_FLAG, "1 asks for notifications"),
    "NAdC": (_NUMERALS, "where notifications are to go, if not to the sender"),
    "NT": (_one_of(*"01234567"), "the notifications wanted: 1 delivered + 2 not delivered + 4 buffered"),
    "NPID": (_digits(4), "the kind of address in NAdC"),
    "LRq": (_FLAG, "1 allows delivery to LRAd"),
    "LRAd": (_NUMERALS, "where to deliver as a last resort"),
    "LPID": (_digits(4), "the kind of address in LRAd"),
    "DD": (_FLAG, "1 holds the message back until DDT"),
    "DDT": (_MINUTE, "when to deliver"),
    "VP": (_MINUTE, "when to stop trying to deliver"),
    "RPID": (_digits(4), "the GSM protocol identifier, in decimal"),
    "SCTS": (_SECOND, "when the SMSC took the message; with the phone's number, its id"),
    "Dst": (_digits(1), "0 delivered, 1 still being tried, 2 given up"),
    "Rsn": (_digits(3), "why the message was not delivered"),
    "DSCTS": (_SECOND, "when the message was delivered, or last tried"),
    "MT": (
        _one_of("2", "3", "4")._replace(code=NackCode.MESSAGE_TYPE_NOT_SUPPORTED),
        "the type of the message: 2 digits, 3 text, 4 octets",
    ),
    "NB": (Form(re.compile("[0-9]{1,4}"), "up to 4 digits"), "how many bits TMsg holds"),
    "NMsg": (_NUMERALS, "the message, as plain digits"),
    "AMsg": (_HEX, "the message, as two hex digits for each character code"),
    "TMsg": (_HEX, "the message, as octets in hex"),
    "MMS": (_digits(1), "whether more messages follow for this recipient"),
    "PR": (TEXT, "the priority asked for"),
    "DCs": (_FLAG, "an old way to say 0 text, 1 octets; XSer has replaced it"),
    "MCLs": (_one_of(*"0123"), "the message class; 0 shows at once"),
    "RPI": (_digits(1), "the reply path: 1 offers it, 2 uses it"),
    "CPg": (TEXT, "reserved"),
    "RPLy": (TEXT, "reserved"),
    "OTOA": (_digits(4), "the kind of sender: 1139 an international number, 5039 a packed name"),
    "HPLMN": (_NUMERALS, "the address of the sender's home network"),
    "XSer": (_HEX, "extra services, such as the UDH, the DCS and billing"),
    "RES4": (TEXT, "reserved"),
    "RES5": (TEXT, "reserved"),
    "PID": (_digits(4), "how the account is reached; 0539 is TCP/IP"),
    "OTON": (_digits(1), "the account's type of number: 1 international, 2 national, 6 short"),
    "ONPI": (_digits(1), "the account's numbering plan: 1 E.164, 3 X.121, 5 private"),
    "STYP": (_digits(1), "1 opens a session, 3 changes the password; 4 and 6 do so for provisioning"),
    "PWD": (_HEX, "the password, in hex"),
    "NPWD": (_HEX, "the new password, in hex"),
    "VERS": (_digits(4), "the version of the protocol"),
    "LAdC": (_NUMERALS, "an address to put on a list, or take off it"),
    "LTON": (_digits(1), "the type of number of LAdC"),
    "LNPI": (_digits(1), "the numbering plan of LAdC"),
    "OPID": (_digits(2), "what is logging in: 00 a phone, 39 a program"),
    "RES1": (TEXT, "reserved"),
    "ACK": (_one_of("A"), "the operation was accepted"),
    "NACK": (_one_of("N"), "the operation was refused"),
    "EC": (_digits(2), "why the operation was refused"),
    "MVP": (_MINUTE, "the end of validity that the SMSC set in place of the one asked for"),
    "SM": (TEXT, "a remark by the peer; after a submit, the message id"),
}

FIELD_MEANINGS: Final[Mapping[str, str]] = {name: meaning for name, (_, meaning) in _FIELDS.items()}
"""One line on each field. Operations and codes have theirs in `ucp.codes`, as `meaning`."""


def message_field(mt: str) -> str:
    """The name that the field with the message has under this MT."""
    return "NMsg" if mt == "2" else "TMsg" if mt == "4" else "AMsg"


def checked_fields(operation: int, fields: Mapping[str, str]) -> dict[str, str]:
    """The non-empty `fields` as they are to be written; `FieldError` if one is not of its form."""
    checked = {}
    for name, value in fields.items():
        if name not in _FIELDS:
            raise FieldError(f"UCP has no field named {name!r}")
        form = _FIELDS[name][0]
        if name in ("AdC", "OAdC") and operation in (Operation.ALERT, Operation.LOGIN):
            # These name an account, which many SMSCs spell with letters.
            form = TEXT
        elif name == "OAdC" and fields.get("OTOA") == ALPHANUMERIC:
            form = _PACKED_NAME
        if value := form.check(name, value):
            checked[name] = value
    return checked


def read_number(value: str) -> int | None:
    """The number in a field, or None if it holds anything else."""
    # No field needs more digits, and int() refuses a few thousand of them.
    return int(value) if len(value) < 10 and value.isascii() and value.isdigit() else None


def read_hex(name: str, value: str) -> bytes:
    """The octets in the field `name`, whose hex may be of either case."""
    try:
        return bytes.fromhex(value)
    except ValueError:
        raise FieldError(f"{name} is not {_HEX.description}") from None
