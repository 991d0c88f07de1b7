"""Submitting a job so that it cannot double, and learning what became of each of its messages."""

import logging
from collections.abc import Sequence
from contextlib import suppress
from random import Random
from typing import Final

import anyio

from smppstack.engine.courier import Accepted, Denied, Draft, Lost, Reply, Unsent
from smppstack.engine.pacing import Backoff
from smppstack.gateways.mgage import replies, requests
from smppstack.gateways.mgage.codes import DUPLICATE, denial, job_denial
from smppstack.gateways.mgage.numbers import key_of
from smppstack.gateways.mgage.results import Job, RecipientStatus, StatusReport
from smppstack.gateways.mgage.service import FAILURES, Service
from smppstack.gateways.web import Request
from smppstack.model.errors import LoginError, Refused

_ENQUIRIES: Final = 4
# Together under the time for which the inbox holds a receipt that overtook its id.
_REPORT_PAUSES: Final = (0, 0.2, 0.6, 2)

log = logging.getLogger("smppstack")


async def submit_job(service: Service, request_id: str, drafts: Sequence[Draft]) -> Job | Denied | Lost:
    """A `Job` is one that was accepted. Raises `Unsent` only if it was never written."""
    request = requests.send_job(request_id, [draft.payload for draft in drafts])
    answer = _judged(service, await service.submit(request, replies.read_job))
    if isinstance(answer, Lost):
        return await _recover(service, request_id, request, answer)
    if isinstance(answer, Denied) and answer.rule.retries:
        # The retry will be a new job, which mGage could not tell for a repeat.
        with suppress(*FAILURES):
            if (known := await service.job_status(request_id)) and not known.code:
                return known
    return answer


async def _recover(service: Service, request_id: str, request: Request, lost: Lost) -> Job | Denied | Lost:
    """The repeat keeps the id, since the first request may yet arrive after mGage denied knowing it."""
    backoff = Backoff(service.settings.reconnect_delay, Random())
    for enquiry in range(_ENQUIRIES + 1):
        await anyio.sleep(backoff.delay() if enquiry else 0)
        try:
            if (known := await service.job_status(request_id)) is not None:
                if known.code != DUPLICATE:
                    return _judged(service, known)
            elif enquiry < _ENQUIRIES:
                answer = await service.submit(request, replies.read_job)
                if isinstance(answer, Job) and answer.code in (0, 2, 3):
                    return _judged(service, answer)
        except LoginError:
            break
        except FAILURES:
            continue
    return Lost(f"{lost}; checkJobStatus did not settle it, so ask later for the job {request_id}")


def _judged(service: Service, answer: Job | Denied | Lost) -> Job | Denied | Lost:
    return job_denial(answer, service.settings.profile) if isinstance(answer, Job) and answer.code else answer


async def fates(service: Service, job: Job, drafts: Sequence[Draft]) -> list[Reply]:
    """Only the status report has the ids under which receipts come."""
    report, trouble = None, "it lacks some"
    for pause in _REPORT_PAUSES:
        await anyio.sleep(pause)
        try:
            report = await service.status_report(job.reports.status_url)
        except FAILURES as error:
            trouble = str(error)
            if isinstance(error, LoginError) or (isinstance(error, Unsent) and error.is_final):
                break
        else:
            if report.status in ("COMPLETE", "CANCELLED") or _has_every_id(report, len(drafts)):
                return read_fates(job, report, drafts)
    log.warning("job %s is accepted, but its status report gave no ids: %s", job.request_id, trouble)
    return read_fates(job, report, drafts)


def _has_every_id(report: StatusReport, count: int) -> bool:
    return sum(bool(one.message_id) or one.status == "FAIL" for one in report.recipients) >= count


def read_fates(job: Job, report: StatusReport | None, drafts: Sequence[Draft]) -> list[Reply]:
    listed = {key_of(one.destination): one for one in report.recipients} if report else {}
    is_over = report is not None and report.status in ("COMPLETE", "CANCELLED")
    unlisted: Reply = Accepted(("",))
    if job.accepted is not None and job.accepted < len(drafts):
        unlisted = Lost(f"job {job.request_id} was taken for {job.accepted} of {len(drafts)} recipients")
    return [_fate(listed[one.recipient], is_over) if one.recipient in listed else unlisted for one in drafts]


def _fate(entry: RecipientStatus, is_over: bool) -> Reply:
    # While the job runs, mGage itself tries a RETRIABLE message again.
    if entry.status != "FAIL" and not (is_over and entry.status in ("UNSENT", "RETRIABLE")):
        return Accepted((entry.message_id,))
    if entry.status == "FAIL" and entry.error is not None:
        return denial(entry.error)
    return Denied(Refused(0, entry.status, "the job's status report says that it will not be sent"))
