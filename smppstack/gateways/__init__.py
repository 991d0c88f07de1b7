"""The vendors' web and mail interfaces, behind the same client. `client.gateway` is one of these."""

from importlib.util import find_spec

from smppstack.errors import ConfigError

if not all(map(find_spec, ("httpx", "defusedxml", "smtpproto"))):
    raise ConfigError("web and mail interfaces need an extra: pip install 'smppstack[gateways]'")

from smppstack.gateways.callbacks import Callbacks

__all__ = ["Callbacks"]
