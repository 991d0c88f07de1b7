"""The UCP/EMI dialect."""

from smppstack.dialects.ucp.dialect import UcpDialect
from smppstack.dialects.ucp.framing import UcpFraming

__all__ = ["UcpDialect", "UcpFraming"]
