"""The paths under /wsgw and /status, and the jobs that they remember."""

import re
from collections import deque
from dataclasses import dataclass, field
from typing import Final, NamedTuple

import anyio

from smppstack.model.bounded import BoundedMap
from smppstack.net import xml
from smppstack.net.http_messages import HttpRequest, HttpResponse, plain_text
from smppstack.simulator.fakes.api import OfferedMessage, QueuedDelivery, SimulatorApi, WaitingReceipt
from smppstack.simulator.fakes.base import FakeGateway
from smppstack.simulator.fakes.mgage.answers import (
    document,
    elements,
    envelope,
    job_refusal,
    lines,
    reason_of,
    soap_result,
)
from smppstack.simulator.fakes.mgage.checks import LIMITS, Refusal, read_job, read_message
from smppstack.simulator.fakes.mgage.deliveries import posting, push, report_entry
from smppstack.simulator.fakes.mgage.lookup import number_by_http, number_by_soap
from smppstack.simulator.fakes.pushing import call_back

_MAX_KEPT: Final = 100_000
"""Messages whose jobs and reports are remembered."""
_METHODS: Final = {
    "/wsgw/sendSingle": ("GET", "POST"),
    "/wsgw/sendJob": ("POST",),
    "/wsgw/checkJobStatus": ("GET",),
    "/wsgw/getJobConfig": ("GET",),
    "/wsgw/checkMobileNumber": ("GET", "POST"),
    "/wsgw/services/MessagingWS": ("POST",),
}
_SOAP_NAMES: Final = {
    "aDestination": "destination",
    "aMessage": "message",
    "aServiceCode": "serviceCode",
    "aProductCode": "productCode",
    "aNotificationURL": "notificationURL",
    "aReceiptOption": "receiptOption",
    "awapURL": "wapURL",
}
_UNAVAILABLE: Final = "03577- Service currently unavailable"
_ERRORS: Final = {
    "invalid_recipient": "03573- Destination phone number not found",
    "barred": "20700- Destination phone number not active",
}
_NOTIFY_AGAIN: Final = 1.0
_NOTIFICATIONS: Final = 32


class _ReportRow(NamedTuple):
    """One message in a status report."""

    destination: str
    message_id: str
    error: str
    """Empty if it was sent."""


@dataclass(slots=True)
class _Job:
    """A request that was taken. A sendSingle is a job of one message."""

    account: str
    request_id: str
    id: str
    url: str
    """That of both reports, without its ending."""
    answer: str = ""
    rows: list[_ReportRow] = field(default_factory=list)
    receipts: list[str] = field(default_factory=list)


class _Notification(NamedTuple):
    """Word of a finished job, which waits to be posted."""

    url: str
    job: _Job
    tries: int


class FakeMgage(FakeGateway):
    """Remembers its last jobs, so that it can report on them and refuse a repeat."""

    scheme = "mgage+http"
    pushes = True

    def __init__(self, api: SimulatorApi) -> None:
        super().__init__(api)
        self._jobs: dict[tuple[str, str], _Job] = {}
        self._by_message: BoundedMap[str, _Job] = BoundedMap(_MAX_KEPT, on_forget=self._forget)
        self._finished: deque[_Notification] = deque(maxlen=_MAX_KEPT)

    def serves(self, request: HttpRequest) -> bool:
        return request.path in _METHODS or request.path.startswith("/status/gws/")

    async def respond(self, request: HttpRequest) -> HttpResponse | None:
        login = request.basic_login()
        if login is None or not self.api.admits(*login):
            return HttpResponse(401, b"log in", {"www-authenticate": 'Basic realm="wsgw"'})
        if request.method not in _METHODS.get(request.path, ("GET",)):
            return plain_text("this method is not allowed", 405)
        account = login[0]
        try:
            match request.path.removeprefix("/wsgw/"):
                case "sendSingle":
                    return await self._single_by_http(account, request)
                case "sendJob":
                    return await self._send_job(account, request)
                case "checkJobStatus":
                    job = self._jobs.get((account, request.fields().get("JobRequestID", "")))
                    return plain_text((job and job.answer) or "INVALID")
                case "getJobConfig":
                    return plain_text(lines(LIMITS))
                case "checkMobileNumber":
                    return number_by_http(request.fields())
                case "services/MessagingWS":
                    return await self._soap(account, request)
            return await self._report(account, request.path)
        except ValueError:
            return plain_text("this cannot be read", 400)

    def callback(self, delivery: QueuedDelivery) -> HttpRequest:
        return push(delivery.content, self._new_id())

    def is_taken(self, response: HttpResponse) -> bool:
        return response.status == 200

    async def run(self) -> None:
        """Post the notifications of finished jobs."""
        while self.api.callback_url is not None:
            await anyio.sleep(0.02)
            while self._finished:
                await self._notify(*self._finished.popleft())

    async def _notify(self, url: str, job: _Job, tries: int) -> None:
        fields = {
            "JobRequestID": job.request_id,
            "mQubeID": job.id,
            "StatusURL": f"{job.url}.xml",
            "ReceiptURL": f"{job.url}-receipts.xml",
        }
        response = await call_back(url, posting(fields))
        if (response is None or not self.is_taken(response)) and tries < _NOTIFICATIONS:
            self.api.later(_NOTIFY_AGAIN, lambda: self._finished.append(_Notification(url, job, tries + 1)))

    async def _single_by_http(self, account: str, request: HttpRequest) -> HttpResponse | None:
        try:
            job = await self._send_single(account, request, request.fields())
        except Refusal as refusal:
            return HttpResponse(400, f"<h1>HTTP Status 400 - {refusal}</h1>".encode(), reason=str(refusal))
        if job is None:
            return None
        return plain_text(
            f"Message Id: {job.rows[0].message_id}\n"
            f"StatusURL: {job.url}.xml\nReceiptURL: {job.url}-receipts.xml\n"
        )

    async def _send_single(self, account: str, request: HttpRequest, fields: dict[str, str]) -> _Job | None:
        offer = read_message(fields, fields.get("message", ""), self._new_id())
        job = self._new_job(account, self._new_id(), request)
        is_lost = await self._take(job, [offer], fields.get("notificationURL", ""))
        if job.rows[0].error and not is_lost:
            raise Refusal(job.rows[0].error)
        return None if is_lost else job

    async def _send_job(self, account: str, request: HttpRequest) -> HttpResponse | None:
        try:
            root = xml.parse(request.fields().get("JobXML", ""))
        except ValueError:
            return job_refusal("", 3, "XML parsing error")
        request_id = root.findtext("job-request-id", "")
        if root.tag != "job-request" or not re.fullmatch("[A-Za-z0-9]{1,64}", request_id):
            return job_refusal("", 2, "Invalid job-request-id")
        # Section 3.2.4.
        if (account, request_id) in self._jobs:
            return job_refusal(request_id, 4, "Duplicate request ID")
        try:
            offers = read_job(root, self._new_id)
        except Refusal as refusal:
            return job_refusal(request_id, 2, str(refusal))
        job = self._new_job(account, request_id, request)
        job.answer = lines(
            {
                "job-request-id": request_id,
                "mqube-id": job.id,
                "accepted-date": f"{self.api.now:%m/%d/%Y %I:%M:%S %p} UTC",
                "status-code": 0,
                "status-details": "Job Accepted",
                "max-retries": 0,
                "retry-delay-secs": 0,
                "num-destinations-accepted": len(offers),
                "status-url": f"{job.url}.xml",
                "receipt-url": f"{job.url}-receipts.xml",
            }
        )
        is_lost = await self._take(job, offers, root.findtext("notification-url", ""))
        if is_lost:
            return None
        is_kept = (account, request_id) in self._jobs
        return plain_text(job.answer) if is_kept else job_refusal(request_id, 6, "Node not accepting", 10)

    def _new_id(self) -> str:
        return f"sim{self.api.serial():025}"

    def _new_job(self, account: str, request_id: str, request: HttpRequest) -> _Job:
        job_id, scheme = self._new_id(), "https" if self.api.listener.context else "http"
        host = request.headers.get("host", "localhost")
        url = f"{scheme}://{host}/status/gws/sim/sms/{self.api.now:%Y%m%d%H}/{request_id}-{job_id}"
        return _Job(account, request_id, job_id, url)

    async def _take(self, job: _Job, offers: list[OfferedMessage], notification_url: str) -> bool:
        """Returns whether the answer is to be lost. A job is forgotten if the service took none of it."""
        # Entered first, since a repeat or a receipt may come while the answer is on its way.
        self._jobs[job.account, job.request_id] = job
        self._by_message.update((offer.ids[0], job) for offer in offers)
        reasons, is_lost = await self.api.take(job.account, offers)
        job.rows = [
            _ReportRow(offer.recipient, offer.ids[0], _ERRORS.get(reason, _UNAVAILABLE) if reason else "")
            for offer, reason in zip(offers, reasons, strict=True)
        ]
        if all(row.error == _UNAVAILABLE for row in job.rows):
            self._jobs.pop((job.account, job.request_id), None)
        elif notification_url and _origin(notification_url) == _origin(self.api.callback_url or ""):
            # Only there, so that no client can make the simulator call a host of its choice.
            self._finished.append(_Notification(notification_url, job, 1))
        return is_lost

    def _forget(self, message_id: str, job: _Job) -> None:
        self._jobs.pop((job.account, job.request_id), None)

    async def _report(self, account: str, path: str) -> HttpResponse:
        job = self._jobs.get((account, path.rpartition("/")[2].partition("-")[0]))
        if job is None or not job.url.endswith(re.sub(r"(-receipts)?\.xml\Z", "", path)):
            return plain_text("no such report", 404)
        head = elements({"job-request-id": job.request_id, "mqube-id": job.id})
        if path.endswith("-receipts.xml"):
            await self._file_receipts(account)
            receipts = "".join(job.receipts)
            return document(f"<job-receipt-report>{head}<receipts>{receipts}</receipts></job-receipt-report>")
        rows = "".join(
            "<recipient>"
            + elements({"destination": to, "msgid": own, "status": "FAIL" if error else "SENT"})
            + (f"<error-message>-{int(error[:5])}</error-message></recipient>" if error else "</recipient>")
            for to, own, error in job.rows
        )
        status = "COMPLETE" if job.rows else "RECEIVED"
        head += elements({"recipient-count": str(len(job.rows)), "nodeid": "1", "status": status})
        return document(f"<job-report>{head}<recipients>{rows}</recipients></job-report>")

    async def _file_receipts(self, account: str) -> None:
        """Receipts that are pushed are in no report."""
        for delivery in [] if self.api.callback_url else await self.api.fetch(account, _MAX_KEPT):
            receipt = delivery.content
            self.api.settle(delivery, isinstance(receipt, WaitingReceipt))
            if isinstance(receipt, WaitingReceipt) and (job := self._by_message.get(receipt.submit.id)):
                job.receipts.append(report_entry(receipt, self._new_id()))

    async def _soap(self, account: str, request: HttpRequest) -> HttpResponse | None:
        try:
            call = xml.parse(request.body).find("Body/*")
        except ValueError:
            call = None
        if call is not None and re.fullmatch("checkMobileNumber(Device)?(V2)?", call.tag):
            return number_by_soap(call)
        if call is None or call.tag != "sendSingle":
            fault = elements({"faultcode": "soapenv:Client", "faultstring": "No such operation"})
            return envelope(f"<soapenv:Fault>{fault}</soapenv:Fault>", 500)
        fields = {ours: call.findtext(theirs, "") for theirs, ours in _SOAP_NAMES.items()}
        further = dict((one.text or "").partition("=")[::2] for one in call.findall("aExtraParams"))
        try:
            job = await self._send_single(account, request, further | fields)
        except Refusal as refusal:
            return soap_result(call.tag, {"messageId": "", **reason_of(str(refusal))})
        if job is None:
            return None
        urls = {"receiptUrl": f"{job.url}-receipts.xml", "statusUrl": f"{job.url}.xml"}
        return soap_result(call.tag, {"messageId": job.rows[0].message_id, **reason_of(""), **urls})


def _origin(url: str) -> list[str]:
    return url.split("/")[:3]
