"""The SMPP dialect. Section numbers are those of SMPP 3.4."""

from smppstack.dialects.smpp.dialect import SmppDialect
from smppstack.dialects.smpp.framing import SmppFraming

__all__ = ["SmppDialect", "SmppFraming"]
