"""mGage's result codes. Those that receipts have too are explained by the profile."""

import re
from typing import Final

from smppstack.engine.scheduler import Denied
from smppstack.errors import Refused
from smppstack.gateways.mgage.results import Job, Problem
from smppstack.model.profile import Profile, Rule

DUPLICATE: Final = 4
# Sections 3.2.4 (jobs), 3.4.7 (sendSingle) and 3.5.3 (checkMobileNumber).
NAMES: Final = {
    2: "INVALID_PARAMETER",
    3: "XML_ERROR",
    DUPLICATE: "DUPLICATE_REQUEST_ID",
    5: "PROCESSING_ERROR",
    6: "NODE_NOT_ACCEPTING",
    3573: "NOT_ROUTABLE",
    3577: "SERVICE_UNAVAILABLE",
    11100: "UNKNOWN_TRANSPORT",
    11103: "INVALID_FORMAT",
    11104: "MISSING_VALUE",
    15007: "INVALID_NOTIFICATION_URL",
    15010: "INVALID_RECEIPT_OPTION",
    15011: "DEVICE_LOOKUP_SKIPPED",
    15012: "DEVICE_LOOKUP_UNSUPPORTED",
    15013: "DEVICE_LOOKUP_UNAVAILABLE",
    15014: "CARRIER_ERROR",
    15015: "DEVICE_LOOKUP_BUSY",
    20700: "DEACTIVATED",
    20701: "SUSPENDED",
    20712: "BLOCKED",
    20713: "PREMIUM_BLOCKED",
    20714: "INELIGIBLE",
    20715: "BARRED",
}
_MEANINGS: Final = {
    2: "a value in the job is invalid or too long",
    3: "the job's XML cannot be read",
    DUPLICATE: "a job with this id was sent before",
    5: "the gateway failed to process the job",
    6: "the gateway takes no jobs for the moment",
    11103: "a parameter is badly formed",
    11104: "a required parameter is empty",
    15007: "the notification URL is badly formed",
    15010: "the receipt option is not known",
}
_RETRIABLE: Final = (5, 6, 3577, 15013, 15015)
_CODED: Final = re.compile(r"-?([0-9]{1,9})(?![0-9])-? ?(.*)")
_MAX_DETAIL: Final = 300


def problem(code: int, detail: str, profile: Profile) -> Problem:
    meaning = _MEANINGS.get(code) or profile.receipts.meaning_of(str(code))
    return Problem(
        code,
        NAMES.get(code, f"CODE_{code}"),
        meaning or "a code that the manual does not list",
        " ".join(detail.split())[:_MAX_DETAIL],
        code in _RETRIABLE,
    )


def read_problem(text: str, profile: Profile) -> Problem | None:
    """From `03573- words` or `-20700`. Words without a code get the code 0."""
    if not text.strip():
        return None
    found = _CODED.match(" ".join(text.split()))
    return problem(int(found[1]), found[2], profile) if found else problem(0, text, profile)


def denial(found: Problem) -> Denied:
    return Denied(_refusal(found), Rule(retries=10, delay=5, step=5) if found.retriable else Rule())


def job_denial(job: Job, profile: Profile) -> Denied:
    found = problem(job.code, job.detail, profile)
    rule = Rule(retries=job.max_retries, delay=max(job.retry_delay, 1)) if found.retriable else Rule()
    return Denied(_refusal(found), rule)


def _refusal(found: Problem) -> Refused:
    return Refused(found.code, found.name, found.meaning + (f" ({found.detail})" if found.detail else ""))
