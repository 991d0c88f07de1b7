"""T-Mobile's AnnyWay Enterprise SMS Gateway, interface version 2.01. See docs/aweg.md.

Each message is one GET. Deliveries come by long polling, and AWEG repeats each until it is acknowledged.
The manual's sections have no numbers, so comments quote their headings.
"""

from smppstack.gateways.aweg.gateway import Aweg
from smppstack.gateways.aweg.replies import Quota
from smppstack.gateways.aweg.service import UserProfile

__all__ = ["Aweg", "Quota", "UserProfile"]
