"""Which gateway serves which scheme. A vendor's code is imported only when its URL is used."""

from collections.abc import Callable, Mapping
from typing import Final

from smppstack.gateways.base import Gateway


def _aweg() -> type[Gateway]:
    from smppstack.gateways.aweg import Aweg

    return Aweg


def _link_http() -> type[Gateway]:
    from smppstack.gateways.link_http import LinkHttp

    return LinkHttp


def _link_smtp() -> type[Gateway]:
    from smppstack.gateways.link_smtp import LinkSmtp

    return LinkSmtp


def _mgage() -> type[Gateway]:
    from smppstack.gateways.mgage import Mgage

    return Mgage


def _sinch() -> type[Gateway]:
    from smppstack.gateways.sinch import Sinch

    return Sinch


def _wireless() -> type[Gateway]:
    from smppstack.gateways.wireless import Wireless

    return Wireless


GATEWAYS: Final[Mapping[str, Callable[[], type[Gateway]]]] = {
    "aweg+http": _aweg,
    "link+http": _link_http,
    "link+smtp": _link_smtp,
    "mgage+http": _mgage,
    "sinch+http": _sinch,
    "wireless+http": _wireless,
}
"""By scheme, without the s that asks for TLS."""
