"""The SMSC's side: a simulator to send to."""

from smppstack.server.listener import Simulator, simulator

__all__ = ["Simulator", "simulator"]
