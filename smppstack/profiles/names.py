"""Checks that a profile's names, tags and values exist on the protocols that it offers."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from difflib import get_close_matches
from typing import Any, Final

from smppstack.dialects.smpp import parameters as smpp
from smppstack.dialects.ucp import parameters as ucp
from smppstack.dialects.vendor_rules import checked_extra
from smppstack.errors import ConfigError, InvalidMessage
from smppstack.model.profile import Profile
from smppstack.smpp.tlv import TYPES, TlvTable
from smscodecs import Encoding
from smscodecs.splitting import CONCAT_OCTETS

_FEATURES: Final = (
    *("query", "cancel", "replace", "send_at", "valid_for", "flash", "ports"),
    *CONCAT_OCTETS,
    *map(str, Encoding),
)


def check_names(profile: Profile) -> None:
    """Raises a `ConfigError` that names the key. Left to the first message, a slip could go unseen."""
    tlvs, xser = TlvTable(), ucp.XSerTable()
    _register(profile, "tlv", tlvs)
    _register(profile, "xser", xser)
    names = {
        "smpp": [*smpp.FIELDS, *(one.name for one in tlvs)],
        "ucp": [*ucp.FIELDS, *(one.name for one in xser)],
    }
    known = [*names["smpp"], *names["ucp"]]

    def write(extra: Mapping[str, Any], protocol: str) -> None:
        if protocol == "smpp":
            smpp.read_extra(extra, tlvs)
        else:
            ucp.read_extra(extra, xser)

    for name, parameter in profile.parameters.items():
        with _blame(f"parameters: {name}"):
            _require_known(name, known, "give it a `tlv` or an `xser`")
        lacking = [one for one in profile.protocols if name not in names[one]]
        if parameter.required and lacking and parameter.tlv is None and parameter.xser is None:
            raise ConfigError(
                f"parameters: {name}: required: {lacking[0].upper()} has no such field, so no message"
                f" could be sent; leave {lacking[0]} out of `protocols`"
            )
        for protocol in (one for one in names if name in names[one]):
            for choice in parameter.choices.values():
                with _blame(f"parameters: {name}: choices"):
                    write({name: choice}, protocol)
    for feature in profile.unsupported:
        with _blame("unsupported"):
            _require_known(feature, [*_FEATURES, *known], "docs/profiles.md lists what may stand here")
    for protocol in profile.protocols:
        with _blame(f"wap_push: extra: over {protocol.upper()}"):
            write(checked_extra(profile.wap_push.extra, profile, protocol), protocol)
        with _blame(f"simulator: inbound_extra: over {protocol.upper()}"):
            write(profile.simulator.inbound_extra, protocol)


def _register(profile: Profile, key: str, table: TlvTable) -> None:
    owners: dict[int, str] = {}
    for name, parameter in profile.parameters.items():
        with _blame(f"parameters: {name}: type"):
            if parameter.type not in TYPES:
                raise ValueError(f"must be one of {', '.join(TYPES)}, not {parameter.type!r}")
        if (tag := getattr(parameter, key)) is not None:
            with _blame(f"parameters: {name}: {key}"):
                if owners.setdefault(tag, name) != name:
                    raise ValueError(f"0x{tag:X} is {owners[tag]} already; a tag has one name")
                table.register(name, tag, parameter.type)


def _require_known(name: str, known: list[str], cure: str) -> None:
    if name not in known:
        near = get_close_matches(name, known, 1, 0.75)
        raise ValueError(f"{name!r} is not known; {f'did you mean {near[0]!r}?' if near else cure}")


@contextmanager
def _blame(key: str) -> Iterator[None]:
    try:
        yield
    except (ValueError, InvalidMessage) as error:
        raise ConfigError(f"{key}: {str(error).removeprefix('extra: ')}") from None
