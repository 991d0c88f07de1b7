"""mGage's web service, after its API Reference B.4.2, whose sections are cited. See docs/mgage-web.md.

A message goes alone (sendSingle), or with others in a job. "Job" is mGage's word here, not our batch job.
A job's answer has no message ids: only its status report has. If that report is late, a message's result
gets a stand-in id, and its receipts are given that id too. Receipts are pushed, or polled from a report.
"""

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
