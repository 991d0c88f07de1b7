"""What mGage's own methods return."""

from dataclasses import dataclass
from datetime import datetime


@dataclass(frozen=True, slots=True)
class Problem:
    """One of mGage's error codes, without sign and padding. `detail` is in mGage's own words."""

    code: int
    name: str
    meaning: str
    detail: str
    retriable: bool
    """Whether the manual advises trying again."""


@dataclass(frozen=True, slots=True)
class Reports:
    """Where the two reports of a job are, for seven days."""

    status_url: str
    receipt_url: str


@dataclass(frozen=True, slots=True)
class Job:
    """The answer to a job. `code` is 0 if it was accepted. `request_id` is ours, `job_id` is mGage's."""

    request_id: str
    job_id: str
    accepted_at: datetime | None
    code: int
    detail: str
    max_retries: int
    retry_delay: int
    """Seconds. With `max_retries`, mGage's advice after a refusal."""
    recipient_count: int | None
    """How many recipients mGage found in it."""
    reports: Reports


@dataclass(frozen=True, slots=True)
class JobConfig:
    """The limits on a job's fields. One that mGage does not give is None."""

    max_recipients: int | None
    service_code_size: int | None
    message_size: int | None
    url_size: int | None
    proxy_host_size: int | None
    proxy_port_size: int | None
    request_id_size: int | None


@dataclass(frozen=True, slots=True)
class JobNotification:
    """Word that a job is finished, as `on_job` gets it."""

    request_id: str
    job_id: str
    reports: Reports


@dataclass(frozen=True, slots=True)
class RecipientStatus:
    """One message in a status report."""

    destination: str
    message_id: str
    status: str
    """UNSENT, SENT, RETRIABLE or FAIL."""
    error: Problem | None


@dataclass(frozen=True, slots=True)
class StatusReport:
    """How far mGage has got with passing a job's messages to the carriers."""

    request_id: str
    job_id: str
    recipient_count: int | None
    node: str
    status: str
    """RECEIVED, COMPLETE or CANCELLED."""
    recipients: tuple[RecipientStatus, ...]


@dataclass(frozen=True, slots=True)
class NumberInfo:
    """What mGage knows of a number. `model` and `device_error` are None unless the device was asked for."""

    carrier_id: int | None
    """None if the number cannot be routed. A deactivated number has that of its last carrier."""
    carrier: str | None
    """Its name, if the profile lists it."""
    error: Problem | None
    model: str | None = None
    device_error: Problem | None = None
