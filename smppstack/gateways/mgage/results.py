"""What mGage's own methods return."""

from dataclasses import dataclass
from datetime import datetime

from smppstack.model.receipt import Receipt


@dataclass(frozen=True, slots=True)
class Problem:
    """One of mGage's error codes, without sign and padding. `detail` is in mGage's own words."""

    code: int
    name: str
    meaning: str
    detail: str
    is_retriable: bool


@dataclass(frozen=True, slots=True)
class Reports:
    """Where the two reports of a job are, for seven days."""

    status_url: str
    receipt_url: str


@dataclass(frozen=True, slots=True)
class Job:
    """The answer to a job. `code` is 0 if it was accepted."""

    request_id: str
    id: str
    accepted_at: datetime | None
    code: int
    details: str
    max_retries: int
    retry_delay: int
    accepted: int | None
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
    request_id: str
    id: str
    reports: Reports


@dataclass(frozen=True, slots=True)
class RecipientStatus:
    destination: str
    message_id: str
    status: str
    """UNSENT, SENT, RETRIABLE or FAIL."""
    error: Problem | None


@dataclass(frozen=True, slots=True)
class StatusReport:
    request_id: str
    id: str
    recipient_count: int | None
    node: str
    status: str
    """RECEIVED, COMPLETE or CANCELLED."""
    recipients: tuple[RecipientStatus, ...]


@dataclass(frozen=True, slots=True)
class ReceiptReport:
    request_id: str
    id: str
    receipts: tuple[Receipt, ...]


@dataclass(frozen=True, slots=True)
class NumberInfo:
    carrier_id: int | None
    """None if the number cannot be routed. A deactivated number has that of its last carrier."""
    carrier: str | None
    """Its name, if the profile lists it."""
    error: Problem | None
    model: str | None = None
    device_error: Problem | None = None
