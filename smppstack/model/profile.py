"""A vendor's rules, as data. Each field is a key of the TOML file; docs/profiles.md explains them."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from math import inf
from typing import Any, Final

from smppstack.model.checks import (
    amount,
    code,
    list_of,
    mapping,
    one_of,
    record,
    section,
    setting,
    switch,
    table_of,
    text,
    whole,
)
from smppstack.model.receipt import State

_DELAY: Final = amount("seconds", zero=True)
_WORD: Final = re.compile(r"[^\W_]+")


def _retries(value: Any) -> float:
    return inf if value == "unlimited" else float(whole(1_000_000, 0)(value))


def _state(value: Any) -> State:
    return State(one_of(*State)(value))


def _pattern(value: Any) -> re.Pattern[str]:
    try:
        return re.compile(text(value))
    except re.error as error:
        raise ValueError(f"is not a regular expression: {error}") from None


def _upper(value: Any) -> str:
    return text(value).upper()


def _bare_code(value: object) -> str:
    """A code without sign and padding, since vendors write -20700 and 03573 as well."""
    return str(value).lower().lstrip("-0") or "0"


@dataclass(frozen=True, slots=True)
class Rule:
    """What a status means, and what to do after it."""

    name: str = setting("", text)
    meaning: str = setting("", text)
    retries: float = setting(0, _retries)
    delay: float = setting(0.0, _DELAY)
    step: float = setting(0.0, _DELAY)
    throttle: bool = setting(False, switch)
    pause: float = setting(0.0, _DELAY)
    relogin: bool = setting(False, switch)


@dataclass(frozen=True, slots=True)
class Parameter:
    """A name in `extra`: a TLV, an XSer type, or a field that the protocol has already."""

    tlv: int | None = setting(None, code)
    xser: int | None = setting(None, code)
    type: str = setting("text", text)
    required: bool = setting(False, switch)
    pattern: re.Pattern[str] | None = setting(None, _pattern)
    choices: Mapping[str, Any] = setting({}, mapping)
    names: Mapping[str, str] = setting({}, table_of(text))
    named_as: str = setting("", text)


@dataclass(frozen=True, slots=True)
class Numbers:
    international_prefix: str | None = setting(None, one_of("", "00"))
    typed: bool = setting(True, switch)
    sender_digits: int = setting(20, whole(20))


@dataclass(frozen=True, slots=True)
class Receipts:
    states: Mapping[str, State] = setting({}, table_of(_state, _upper))
    reasons: Mapping[int, State] = setting({}, table_of(_state, code))
    intermediate: Mapping[State, State] = setting({}, table_of(_state, _state))
    errors: Mapping[str, str] = setting({}, table_of(text, _bare_code))
    esm_classes: tuple[int, ...] = setting((), list_of(code))
    last_field: str = setting("", text)
    foreign_text_id: bool = setting(False, switch)
    stamped_ids: bool = setting(False, switch)

    def meaning_of(self, error: str | None) -> str | None:
        return self.errors.get(_bare_code(error)) if error and self.errors else None


@dataclass(frozen=True, slots=True)
class WapPush:
    extra: Mapping[str, Any] = setting({}, mapping)
    max_parts: int = setting(255, whole(255))


@dataclass(frozen=True, slots=True)
class Wire:
    """What holds on one protocol only."""

    port: int | None = setting(None, whole(65535))
    statuses: Mapping[int, Rule] = setting({}, table_of(record(Rule), code))
    needs_timezone: bool = setting(False, switch)
    scts_in_utc: bool = setting(False, switch)


@dataclass(frozen=True, slots=True)
class ReceiptForm:
    """How the simulator writes an SMPP receipt. With no `text`, as appendix B shows it."""

    text: str = setting("", text)
    tlvs: bool = setting(True, switch)
    esm_class: int = setting(0x04, whole(255))


@dataclass(frozen=True, slots=True)
class Imitation:
    """What the simulator needs beyond a client's rules to pass for the vendor."""

    refusal_delay: float = setting(0.0, _DELAY)
    idle_timeout: float = setting(inf, amount("seconds"))
    throttles: Mapping[str, int] = setting({}, table_of(code))
    id_length: int = setting(0, whole(64))
    inbound_extra: Mapping[str, Any] = setting({}, mapping)
    receipt: ReceiptForm = section(ReceiptForm)
    early_receipt: ReceiptForm = setting(ReceiptForm(esm_class=0x20), record(ReceiptForm))
    early_flag: int = setting(0x10, whole(255))
    early_state: State = setting(State.ENROUTE, _state)
    has_failure_flag: bool = setting(True, switch)


@dataclass(frozen=True, slots=True, eq=False, repr=False)
class Profile:
    name: str = setting("", text)
    protocols: tuple[str, ...] = setting(("smpp", "ucp"), list_of(one_of("smpp", "ucp")))
    unsupported: tuple[str, ...] = setting((), list_of(text))
    connects_per_second: float = setting(inf, amount("connections"))
    consecutive_references: bool = setting(False, switch)
    settings: Mapping[str, Any] = setting({}, mapping)
    parameters: Mapping[str, Parameter] = setting({}, table_of(record(Parameter)))
    keywords: Mapping[str, tuple[str, ...]] = setting({}, table_of(list_of(_upper)))
    numbers: Numbers = section(Numbers)
    receipts: Receipts = section(Receipts)
    wap_push: WapPush = section(WapPush)
    smpp: Wire = section(Wire)
    ucp: Wire = section(Wire)
    simulator: Imitation = section(Imitation)

    def __repr__(self) -> str:
        return f"<Profile {self.name}>"

    def keyword(self, content: str | None) -> str | None:
        """The keyword whose family has the first word of an inbound text."""
        first = _WORD.search(content) if content and self.keywords else None
        word = first[0].upper() if first else None
        return next((keyword for keyword, family in self.keywords.items() if word in family), None)

    def add_names(self, extra: dict[str, Any]) -> None:
        """Put the name beside each value that has one, such as the carrier beside its id."""
        for name, parameter in self.parameters.items():
            if parameter.names and (found := parameter.names.get(str(extra.get(name)))):
                extra[parameter.named_as or f"{name}_name"] = found
