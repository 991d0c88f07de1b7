"""The SMPP dialect."""

from smppstack.dialects.smpp.dialect import SmppDialect
from smppstack.dialects.smpp.envelope import SmppEnvelope

__all__ = ["SmppDialect", "SmppEnvelope"]
