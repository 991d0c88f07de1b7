"""T-Mobile's AnnyWay Enterprise SMS Gateway, interface version 2.01. See docs/aweg.md."""

from smppstack.gateways.aweg.gateway import Aweg
from smppstack.gateways.aweg.replies import Quota
from smppstack.gateways.aweg.service import UserProfile

__all__ = ["Aweg", "Quota", "UserProfile"]
