"""The UCP/EMI dialect."""

from smppstack.dialects.ucp.dialect import UcpDialect
from smppstack.dialects.ucp.envelope import UcpEnvelope

__all__ = ["UcpDialect", "UcpEnvelope"]
