"""The vendors' web and mail interfaces, behind the same client. `client.gateway` is one of these.

A gateway only translates. It turns a message into a `Draft`, sends some drafts in one request, and says of
each that it was `Accepted`, `Denied`, `Unsent` or `Lost`. It turns what the vendor pushes, or what a poll
returns, into deliveries for its `Consumer`. The window, the rate, retries, receipt matching and reassembly
are the engine's, as on SMPP. `opening` reads the URL, and `backend` joins the gateway to the engine.

Every gateway keeps these rules:

- `Unsent` is only for a request that was never written. What may have arrived is `Lost`, and goes again only
  if the vendor can tell a repeat.
- A delivery is acknowledged only once the consumer has taken it.
- A member of a gateway's class that has no leading underscore is public for ever. The others belong to this
  package: other packages ask through `inquiries`.

To add a vendor, give it a folder with a subclass of `base.WebGateway` that has `_draft` and `_send`, and list
it in `registry`. docs/architecture.md has the steps. Then add its fake to `simulator/fakes/`, and an
`INTERFACE` to tests/gateways/VENDOR/test_gateway.py, which enrols it in the tests that all gateways share.
"""

from importlib.util import find_spec

from smppstack.errors import ConfigError

if not all(map(find_spec, ("httpx", "defusedxml", "smtpproto"))):
    raise ConfigError("web and mail interfaces need an extra: pip install 'smppstack[gateways]'")

from smppstack.gateways.callbacks import Callbacks

__all__ = ["Callbacks"]
