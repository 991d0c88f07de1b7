"""The vendors' web and mail interfaces, as the simulator serves them: a file or folder for each vendor.

A fake is only the vendor's wording. It reads a request, hands the messages to `SimulatorApi.take`, and words
the answer. Logins, limits, faults, the ledger and receipts are the simulator's, as on SMPP and UCP. A receipt
or an inbound message waits until the fake fetches it, and is forgotten once the fake settles it as taken.

A fake is written from the vendor's manual and imports no gateway. If the two shared code, they would share
its mistakes, and no test would show them.

To add one, subclass `base.FakeGateway` and list it in `serving.WEB_FAKES`.

This module must import without the extra `gateways`, which the others in this package need.
"""

from typing import Final

SCHEME_BY_PORT: Final = {"http": "VENDOR+http", "smtp": "link+smtp"}
"""The scheme to show in a URL for each port. Several vendors share `http`."""
