"""What a profile asks of a message, checked before anything is sent."""

from collections.abc import Iterable, Mapping
from contextlib import suppress
from typing import Any

from smppstack.errors import InvalidMessage
from smppstack.model.checks import code
from smppstack.model.profile import Parameter, Profile

Extra = dict[Any, Any]


def lacks(profile: Profile, feature: str) -> str:
    return (
        f"{profile.name} does not offer {feature}; do without it, or take it off `unsupported` in a profile"
    )


def refuse_unsupported(profile: Profile, features: Iterable[tuple[str, object]]) -> None:
    """Each feature comes with the field that asks for it."""
    for field, feature in features:
        if feature in profile.unsupported:
            raise InvalidMessage(f"{field}: {lacks(profile, str(feature))}")


def checked_extra(extra: object, profile: Profile, protocol: str) -> Extra:
    """`extra`, with the profile's parameters under their names and their choices resolved."""
    if not isinstance(extra, Mapping):
        raise InvalidMessage(f"extra: it must be a dict, not {type(extra).__name__}")
    tags = {(one.tlv if protocol == "smpp" else one.xser): name for name, one in profile.parameters.items()}
    checked = {}
    for key, value in extra.items():
        name = key
        with suppress(ValueError):
            name = tags.get(code(key), key)
        parameter = profile.parameters.get(name)
        checked[name] = value if parameter is None or value is None else _value(name, value, parameter)
    refuse_unsupported(profile, (("extra", name) for name, value in checked.items() if value))
    return checked


def allows(profile: Profile, name: str, value: int) -> bool:
    """Whether the profile's choices for a field, if it lists any, have a value that we worked out."""
    parameter = profile.parameters.get(name)
    return parameter is None or not parameter.choices or value in map(code, parameter.choices.values())


def require_parameters(layers: list[Extra], profile: Profile, protocol: str) -> None:
    given = {name: value for layer in layers for name, value in layer.items()}
    missing = [
        name
        for name, one in profile.parameters.items()
        if one.required and given.get(name) in (None, "", b"") and _exists_on(protocol, one)
    ]
    if missing:
        raise InvalidMessage(
            f"extra: {profile.name} needs {' and '.join(missing)} on each message; pass"
            f" extra={{{missing[0]!r}: ...}} to Message or connect, or put extra.{missing[0]}=... in the URL"
        )


def _exists_on(protocol: str, parameter: Parameter) -> bool:
    own, other = (parameter.tlv, parameter.xser) if protocol == "smpp" else (parameter.xser, parameter.tlv)
    return own is not None or other is None


def _value(name: str, value: object, parameter: Parameter) -> object:
    text = value.decode("latin-1") if isinstance(value, bytes) else str(value)
    if parameter.pattern and text and not parameter.pattern.fullmatch(text):
        raise InvalidMessage(f"extra: {name} must match {parameter.pattern.pattern}, and {text!r} does not")
    if not parameter.choices:
        return value
    spellings = [text, text.lower()]
    with suppress(ValueError):
        spellings.append(str(code(text)))
    # The closest first, since "01" and "1" may both be choices.
    for spelling in spellings:
        for fold in (str, str.lower):
            for label, choice in parameter.choices.items():
                if spelling in (fold(label), fold(str(choice))):
                    return choice
    listed = (
        str(choice) if str(choice).lower() == label.lower() else f"{label} ({choice})"
        for label, choice in parameter.choices.items()
    )
    raise InvalidMessage(f"extra: {name} must be one of {', '.join(listed)}, not {value!r}")
