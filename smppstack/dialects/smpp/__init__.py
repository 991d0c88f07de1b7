"""The SMPP dialect."""

from smppstack.dialects.smpp.dialect import SmppDialect
from smppstack.dialects.smpp.framing import SmppFraming

__all__ = ["SmppDialect", "SmppFraming"]
