"""What a job's status report says of each of its messages (section 3.3.1)."""

from collections.abc import Sequence

from smppstack.engine.scheduler import Accepted, Denied, Draft, Lost, Reply
from smppstack.errors import Refused
from smppstack.gateways.mgage.codes import denial
from smppstack.gateways.mgage.numbers import key_of
from smppstack.gateways.mgage.results import Job, RecipientStatus, StatusReport


def read_fates(job: Job, report: StatusReport | None, drafts: Sequence[Draft]) -> list[Reply]:
    rows = rows_of(report)
    doubt = None
    if job.recipient_count is not None and job.recipient_count < len(drafts):
        doubt = Lost(f"job {job.request_id} was taken for {job.recipient_count} of {len(drafts)} recipients")
    elif report is not None and report.status == "CANCELLED":
        doubt = Lost(f"job {job.request_id} was cancelled, and its status report lacks this recipient")

    def one(recipient: str) -> Reply:
        stand_in = f"{job.request_id}/{recipient}"
        if recipient in rows:
            return fate(rows[recipient], is_over(report), stand_in)
        return doubt or Accepted((stand_in,))

    return [one(draft.recipient) for draft in drafts]


def fate(row: RecipientStatus, job_is_over: bool, stand_in: str) -> Accepted | Denied:
    # While the job runs, mGage itself tries a RETRIABLE message again.
    if row.status != "FAIL" and not (job_is_over and row.status in ("UNSENT", "RETRIABLE")):
        return Accepted((row.message_id or stand_in,))
    if row.status == "FAIL" and row.error is not None:
        return denial(row.error)
    return Denied(Refused(0, row.status, "the job's status report says that it will not be sent"))


def is_stand_in(message_id: str) -> bool:
    """mGage's own ids are letters and digits."""
    return "/" in message_id


def is_over(report: StatusReport | None) -> bool:
    return report is not None and report.status in ("COMPLETE", "CANCELLED")


def rows_of(report: StatusReport | None) -> dict[str, RecipientStatus]:
    return {key_of(row.destination): row for row in report.recipients} if report else {}
