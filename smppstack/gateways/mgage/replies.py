"""Each answer of the manual. What cannot be read raises `ValueError`."""

import re
from contextlib import suppress
from datetime import UTC, datetime
from html import unescape
from typing import Final, NamedTuple
from xml.etree.ElementTree import Element

from smppstack.engine.scheduler import Denied, Lost
from smppstack.errors import Refused
from smppstack.gateways.mgage.codes import NAMES, denial, problem, read_problem
from smppstack.gateways.mgage.deliveries import REPORTED_STATES, read_receipt
from smppstack.gateways.mgage.results import (
    Job,
    JobConfig,
    NumberInfo,
    Problem,
    RecipientStatus,
    Reports,
    StatusReport,
)
from smppstack.model.profile import Profile
from smppstack.model.receipt import Receipt
from smppstack.model.settings import Settings
from smppstack.net import xml
from smppstack.net.http_client import judge
from smppstack.net.http_messages import HttpResponse

# In the status line, or on the error page that repeats it.
_HTTP_ERROR: Final = re.compile(r"(?:\A|HTTP Status [0-9]{3} - )-?([0-9]{4,5})(?![0-9])-? ?([^<\r\n]*)")
_LIMITS: Final = (
    *("maxRecipientsPerXmlJob", "serviceCodeSizeMax", "messageSizeMax", "urlSizeMax"),
    *("proxyHostSizeMax", "proxyPortSizeMax", "jobRequestIdSizeMax"),
)


class SingleAnswer(NamedTuple):
    """The answer to a sendSingle that was accepted."""

    message_id: str
    reports: Reports


def objection(response: HttpResponse, profile: Profile) -> Denied | Lost | None:
    """What an answer with an error status says. None for 2xx."""
    verdict = judge(response)
    if verdict is None or (isinstance(verdict, Denied) and verdict.is_login):
        return verdict
    found = _HTTP_ERROR.search(response.reason) or _HTTP_ERROR.search(_decoded(response.body[:4096]))
    if found and (response.status == 400 or int(found[1]) in NAMES):
        return denial(problem(int(found[1]), unescape(found[2]), profile))
    with suppress(ValueError):
        fault = xml.parse(response.body).find("Body/Fault")
        # Any other fault is the server's own, and may have come after it took the message.
        if fault is not None and _text(fault, "faultcode").rpartition(":")[2].startswith("Client"):
            words = " ".join(_text(fault, "faultstring").split())[:300]
            return Denied(Refused(response.status, "SOAP_FAULT", f"the request was not understood ({words})"))
    return verdict


def read_single(body: bytes) -> SingleAnswer:
    """Section 3.4.3."""
    lines = _lines(body, ":")
    if not lines.get("Message Id"):
        raise ValueError("it has no message id")
    reports = Reports(lines.get("StatusURL", ""), lines.get("ReceiptURL", ""))
    return SingleAnswer(lines["Message Id"], reports)


def read_single_soap(body: bytes, profile: Profile) -> SingleAnswer | Denied:
    """Section 3.4.6."""
    result = _holder(xml.parse(body), "reasonCode")
    if found := _reason(result, profile):
        return denial(found)
    reports = Reports(_text(result, "statusUrl"), _text(result, "receiptUrl"))
    return SingleAnswer(_text(result, "messageId"), reports)


def read_job(body: bytes) -> Job:
    """Section 3.2.3."""
    lines = _lines(body, "=")
    if (code := _number(lines.get("status-code", ""))) is None:
        raise ValueError("it has no status-code")
    accepted_at = None
    with suppress(ValueError):
        accepted_at = _date(lines.get("accepted-date", ""))
    return Job(
        lines.get("job-request-id", ""),
        lines.get("mqube-id", ""),
        accepted_at,
        code,
        lines.get("status-details", ""),
        _number(lines.get("max-retries", "")) or 0,
        _number(lines.get("retry-delay-secs", "")) or 0,
        _number(lines.get("num-destinations-accepted") or lines.get("num-umdas-accepted", "")),
        Reports(lines.get("status-url", ""), lines.get("receipt-url", "")),
    )


def read_job_status(body: bytes) -> Job | None:
    """Section 3.2.5. None if mGage does not know the job."""
    return None if body.strip().strip(b'"') == b"INVALID" else read_job(body)


def read_job_config(body: bytes) -> JobConfig:
    """Section 3.2.6."""
    lines = _lines(body, "=")
    if lines.keys().isdisjoint(_LIMITS):
        raise ValueError("it names no limit")
    return JobConfig(*(_number(lines.get(name, "")) for name in _LIMITS))


def read_status_report(body: bytes, profile: Profile) -> StatusReport:
    """Section 3.3.1."""
    root = _document(body, "job-report")
    recipients = tuple(
        RecipientStatus(
            _text(one, "destination"),
            _text(one, "msgid"),
            _text(one, "status"),
            read_problem(_text(one, "error-message"), profile),
        )
        for one in root.iter("recipient")
    )
    count = _number(_text(root, "recipient-count"))
    job_id = _text(root, "mqube-id") or _text(root, "mqueue-id")
    return StatusReport(
        _text(root, "job-request-id"), job_id, count, _text(root, "nodeid"), _text(root, "status"), recipients
    )


def read_receipt_report(body: bytes, settings: Settings) -> list[Receipt]:
    """Section 3.3.2."""
    if not body.strip():
        return []
    root = _document(body, "job-receipt-report")
    return [
        read_receipt(
            _text(one, "msgid"),
            (kind.text or "").strip(),
            settings,
            otherwise=REPORTED_STATES.get(kind.tag, ""),
            extra={"receipt_id": _text(one, "id"), "kind": kind.tag},
            raw=(kind.text or "").encode(),
        )
        for one in root.iter("receipt")
        for kind in one
        if kind.tag in REPORTED_STATES or "stat:" in (kind.text or "")
    ]


def read_number(body: bytes, profile: Profile) -> NumberInfo:
    """Section 3.5.1."""
    root = _document(body, "checkMobileNumber")
    return NumberInfo(
        *_carrier(root, profile),
        read_problem(_text(root, "error"), profile),
        _text(root, "device/model") or None,
        read_problem(_text(root, "device/error"), profile),
    )


def read_number_soap(body: bytes, profile: Profile) -> NumberInfo:
    """Section 3.5.2."""
    root = xml.parse(body)
    number, device = _holder(root, "carrierId"), root.find(".//model/..")
    about_device = (
        (None, None) if device is None else (_text(device, "model") or None, _reason(device, profile))
    )
    return NumberInfo(*_carrier(number, profile), _reason(number, profile), *about_device)


def _carrier(holder: Element, profile: Profile) -> tuple[int | None, str | None]:
    named = {"carrier_id": _text(holder, "carrierId")}
    profile.add_names(named)
    return _number(named["carrier_id"]), named.get("carrier")


def _reason(holder: Element, profile: Profile) -> Problem | None:
    if (code := _number(_text(holder, "reasonCode").removeprefix("-"))) is None:
        raise ValueError("it has no reasonCode")
    detail = re.sub(r"\A[0-9]+- ?", "", _text(holder, "reasonText"))
    return problem(code, detail, profile) if code else None


def _holder(root: Element, child: str) -> Element:
    """The element with this child, whether SOAP has put it in place or behind a reference."""
    if (found := root.find(f".//{child}/..")) is None:
        raise ValueError(f"it has no {child}")
    return found


def _document(body: bytes, tag: str) -> Element:
    root = xml.parse(body)
    if root.tag != tag:
        raise ValueError(f"it is no <{tag}>")
    return root


def _text(parent: Element, path: str) -> str:
    return parent.findtext(path, "").strip()


def _number(text: str) -> int | None:
    return int(text) if re.fullmatch("[0-9]{1,9}", text) else None


def _date(text: str) -> datetime:
    # %p would depend on the locale.
    clock, half, zone = text.rsplit(" ", 2)
    moment = datetime.strptime(clock, "%m/%d/%Y %H:%M:%S")
    return moment.replace(hour=moment.hour % 12 + 12 * (half == "PM"), tzinfo=UTC if zone == "UTC" else None)


def _decoded(body: bytes) -> str:
    return body.decode(errors="replace")


def _lines(body: bytes, separator: str) -> dict[str, str]:
    """The first line with a name wins, since status-details may quote a user's text."""
    pairs = (line.partition(separator) for line in reversed(_decoded(body).splitlines()))
    return {name.strip(): value.strip() for name, _, value in pairs}
