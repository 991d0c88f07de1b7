"""mGage's web service, after its API Reference B.4.2. See docs/mgage-web.md."""

from smppstack.gateways.mgage.gateway import Mgage
from smppstack.gateways.mgage.results import (
    Job,
    JobConfig,
    JobNotification,
    NumberInfo,
    Problem,
    RecipientStatus,
    Reports,
    StatusReport,
)

__all__ = [
    "Job",
    "JobConfig",
    "JobNotification",
    "Mgage",
    "NumberInfo",
    "Problem",
    "RecipientStatus",
    "Reports",
    "StatusReport",
]
