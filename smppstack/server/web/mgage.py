"""mGage's /wsgw and /status, for an account that delivers texts of up to 496 characters whole."""

import re
from base64 import b64decode
from collections import OrderedDict, deque
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Final
from xml.etree.ElementTree import Element

import anyio

from smppstack.gateways import xml
from smppstack.gateways.web import FORM, Request, Response, form, plain_text
from smppstack.model.receipt import State
from smppstack.server.requests import EARLY, ON_FAILURE, ON_SUCCESS
from smppstack.server.web.desk import Arrival, Desk, Entry, Notice, Parcel
from smppstack.server.web.imitation import Imitation, call_back
from smppstack.smpp.receipt_text import MESSAGE_STATES
from smscodecs import Udh

MAX_KEPT: Final = 100_000
"""Messages whose jobs and reports are remembered."""
_LIMITS: Final = {
    "maxRecipientsPerXmlJob": 1000,
    "serviceCodeSizeMax": 18,
    "messageSizeMax": 496,
    "urlSizeMax": 1024,
    "proxyHostSizeMax": 255,
    "proxyPortSizeMax": 5,
    "jobRequestIdSizeMax": 64,
}
_METHODS: Final = {
    "/wsgw/sendSingle": ("GET", "POST"),
    "/wsgw/sendJob": ("POST",),
    "/wsgw/checkJobStatus": ("GET",),
    "/wsgw/getJobConfig": ("GET",),
    "/wsgw/checkMobileNumber": ("GET", "POST"),
    "/wsgw/services/MessagingWS": ("POST",),
}
_WANTS: Final = {
    "": ON_FAILURE,
    "SEND_FAIL": ON_FAILURE,
    "DELIVERED": ON_FAILURE | ON_SUCCESS,
    "DELIVER_NOTIFY": ON_FAILURE | ON_SUCCESS | EARLY,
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
# A state's word in a callback, and its element in a report.
_STATES: Final = {
    State.ENROUTE: ("ENROUTE", "send-notify"),
    State.ACCEPTED: ("ENROUTE", "send-notify"),
    State.DELIVERED: ("DELIVERED", "delivered"),
    State.EXPIRED: ("EXPIRED", "expired"),
    State.REJECTED: ("REJECTED", "send-fail"),
    State.UNDELIVERABLE: ("UNDELIV", "send-fail"),
    State.UNKNOWN: ("UNKNOWN", "send-fail"),
}
_FAILED: Final = ("FAIL", "send-fail")
_STAT: Final = dict(MESSAGE_STATES.values())
_NUMBER: Final = re.compile(r"1?[0-9]{10}|\+[1-9][0-9]{3,14}")
_NOTIFY_AGAIN: Final = 1.0
_NOTIFICATIONS: Final = 32


class _Refusal(Exception):
    """Its text is mGage's: a code, a hyphen and a few words."""


@dataclass(slots=True)
class _Job:
    account: str
    request_id: str
    id: str
    url: str
    """That of both reports, without its ending."""
    answer: str = ""
    rows: list[tuple[str, str, str]] = field(default_factory=list)
    """The destination, the id and the error of each message."""
    receipts: list[str] = field(default_factory=list)


class Mgage(Imitation):
    pushes = True

    def __init__(self, desk: Desk) -> None:
        super().__init__(desk)
        self._jobs: dict[tuple[str, str], _Job] = {}
        self._by_message: OrderedDict[str, _Job] = OrderedDict()
        self._finished: deque[tuple[str, _Job, int]] = deque(maxlen=MAX_KEPT)

    def serves(self, request: Request) -> bool:
        return request.path in _METHODS or request.path.startswith("/status/gws/")

    async def respond(self, request: Request) -> Response | None:
        login = request.basic_login()
        if login is None or not self.desk.admits(*login):
            return Response(401, b"log in", {"www-authenticate": 'Basic realm="wsgw"'})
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
                    return plain_text(_lines(_LIMITS))
                case "checkMobileNumber":
                    return _number_by_http(request.fields())
                case "services/MessagingWS":
                    return await self._soap(account, request)
            return await self._report(account, request.path)
        except ValueError:
            return plain_text("this cannot be read", 400)

    def callback(self, parcel: Parcel) -> Request:
        content, serial = parcel.content, self._new_id()
        if isinstance(content, Arrival):
            text = content.message.text
            fields = {
                "sender": re.sub(r"\A\+?1(?=[0-9]{10}\Z)|\A\+", "", content.message.sender or ""),
                "serviceCode": content.message.to,
                "messageId": serial,
                "content": text if isinstance(text, str) else text.decode("latin-1"),
                "senderCity": "NotAvailable",
                "senderState": "NotAvailable",
            }
        else:
            fields = {
                "mdn": content.submit.recipient,
                "serviceCode": content.submit.sender,
                "mtMsgId": content.submit.id,
                "drMsgId": serial,
                "content": _receipt_text(content),
                "messageType": "DR",
                "deliveryState": _STATES.get(content.state, _FAILED)[0],
            }
        return _posting(fields | {"carrierId": "2"})

    def is_taken(self, response: Response) -> bool:
        return response.status == 200

    async def run(self) -> None:
        """Post the notifications of finished jobs."""
        while self.desk.callback_url is not None:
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
        response = await call_back(url, _posting(fields))
        if (response is None or not self.is_taken(response)) and tries < _NOTIFICATIONS:
            self.desk.later(_NOTIFY_AGAIN, lambda: self._finished.append((url, job, tries + 1)))

    async def _single_by_http(self, account: str, request: Request) -> Response | None:
        try:
            job = await self._send_single(account, request, request.fields())
        except _Refusal as refusal:
            return Response(400, f"<h1>HTTP Status 400 - {refusal}</h1>".encode(), reason=str(refusal))
        if job is None:
            return None
        return plain_text(
            f"Message Id: {job.rows[0][1]}\nStatusURL: {job.url}.xml\nReceiptURL: {job.url}-receipts.xml\n"
        )

    async def _send_single(self, account: str, request: Request, fields: dict[str, str]) -> _Job | None:
        entry = self._entry(fields, fields.get("message", ""))
        job = self._new_job(account, self._new_id(), request)
        is_lost = await self._take(job, [entry], fields.get("notificationURL", ""))
        if job.rows[0][2] and not is_lost:
            raise _Refusal(job.rows[0][2])
        return None if is_lost else job

    async def _send_job(self, account: str, request: Request) -> Response | None:
        try:
            root = xml.parse(request.fields().get("JobXML", ""))
        except ValueError:
            return _job_refusal("", 3, "XML parsing error")
        request_id = root.findtext("job-request-id", "")
        if root.tag != "job-request" or not re.fullmatch("[A-Za-z0-9]{1,64}", request_id):
            return _job_refusal("", 2, "Invalid job-request-id")
        if (account, request_id) in self._jobs:
            return _job_refusal(request_id, 4, "Duplicate request ID")
        try:
            entries = self._entries(root)
        except _Refusal as refusal:
            return _job_refusal(request_id, 2, str(refusal))
        job = self._new_job(account, request_id, request)
        job.answer = _lines(
            {
                "job-request-id": request_id,
                "mqube-id": job.id,
                "accepted-date": f"{self.desk.now:%m/%d/%Y %I:%M:%S %p} UTC",
                "status-code": 0,
                "status-details": "Job Accepted",
                "max-retries": 0,
                "retry-delay-secs": 0,
                "num-destinations-accepted": len(entries),
                "status-url": f"{job.url}.xml",
                "receipt-url": f"{job.url}-receipts.xml",
            }
        )
        is_lost = await self._take(job, entries, root.findtext("notification-url", ""))
        if is_lost:
            return None
        is_kept = (account, request_id) in self._jobs
        return plain_text(job.answer) if is_kept else _job_refusal(request_id, 6, "Node not accepting", 10)

    def _entries(self, root: Element) -> list[Entry]:
        recipients = root.findall("recipients/r")
        if not 0 < len(recipients) <= _LIMITS["maxRecipientsPerXmlJob"]:
            raise _Refusal("Invalid number of recipients")
        if root.findtext("recipient-count") != str(len(recipients)):
            raise _Refusal("Invalid recipient-count")
        entries = []
        for one in recipients:
            fields = {
                "destination": one.findtext("destination", ""),
                "serviceCode": root.findtext("service-code", ""),
                "productCode": one.findtext("product-code", root.findtext("product-code", "")),
                "action": one.findtext("action", root.findtext("action", "")),
                "receiptOption": root.findtext("receipt-options", ""),
                "notificationURL": root.findtext("notification-url", ""),
                "job-request-id": root.findtext("job-request-id", ""),
            }
            content, header = _content([*one.findall("message/sms"), *root.findall("message/sms")])
            entries.append(self._entry(fields, content))
            entries[-1].ports = header.ports
        return entries

    def _entry(self, fields: dict[str, str], content: str | bytes) -> Entry:
        for name in ("destination", "serviceCode", "productCode", "action"):
            if not fields.get(name):
                raise _Refusal(f"11104- Missing value for {name}")
        if not content:
            raise _Refusal("11104- Missing value for message")
        recipient, link = _number(fields["destination"], _NUMBER), fields.get("wapURL", "")
        faults = {
            "serviceCode": len(fields["serviceCode"]) > _LIMITS["serviceCodeSizeMax"],
            "message": len(content) > _LIMITS["messageSizeMax"],
            "action": fields["action"]
            not in (("WAPPUSH",) if link else ("CONTENT", "HELP", "SYSTEM", "WAPPUSH")),
            "wapURL": link and len(f"{content!s}{link}".encode()) > 254,
        }
        for name, is_wrong in faults.items():
            if is_wrong:
                raise _Refusal(f"11103- Invalid format for {name}")
        url = fields.get("notificationURL", "")
        if url and (len(url) > _LIMITS["urlSizeMax"] or not re.fullmatch("https?://[!-~]+", url)):
            raise _Refusal("15007- Invalid URL specified for Notification URL")
        if (wants := _WANTS.get(fields.get("receiptOption", ""))) is None:
            raise _Refusal("15010- Invalid receiptOption")
        extra = {name: value for name, value in fields.items() if value and name != "message"}
        return Entry(fields["serviceCode"], recipient, [content], [self._new_id()], wants, None, extra)

    def _new_id(self) -> str:
        return f"sim{self.desk.serial():025}"

    def _new_job(self, account: str, request_id: str, request: Request) -> _Job:
        job_id, scheme = self._new_id(), "https" if self.desk.listener.context else "http"
        host = request.headers.get("host", "localhost")
        url = f"{scheme}://{host}/status/gws/sim/sms/{self.desk.now:%Y%m%d%H}/{request_id}-{job_id}"
        return _Job(account, request_id, job_id, url)

    async def _take(self, job: _Job, entries: list[Entry], notification_url: str) -> bool:
        """Returns whether the answer is to be lost. A job is forgotten if the service took none of it."""
        # Entered first, since a repeat or a receipt may come while the answer is on its way.
        self._jobs[job.account, job.request_id] = job
        self._by_message.update((entry.ids[0], job) for entry in entries)
        while len(self._by_message) > MAX_KEPT:
            _, oldest = self._by_message.popitem(last=False)
            self._jobs.pop((oldest.account, oldest.request_id), None)
        reasons, is_lost = await self.desk.take(job.account, entries)
        job.rows = [
            (entry.recipient, entry.ids[0], _ERRORS.get(reason, _UNAVAILABLE) if reason else "")
            for entry, reason in zip(entries, reasons, strict=True)
        ]
        if all(error == _UNAVAILABLE for _, _, error in job.rows):
            self._jobs.pop((job.account, job.request_id), None)
        elif notification_url and _origin(notification_url) == _origin(self.desk.callback_url or ""):
            # Only there, so that no client can make the simulator call a host of its choice.
            self._finished.append((notification_url, job, 1))
        return is_lost

    async def _report(self, account: str, path: str) -> Response:
        job = self._jobs.get((account, path.rpartition("/")[2].partition("-")[0]))
        if job is None or not job.url.endswith(re.sub(r"(-receipts)?\.xml\Z", "", path)):
            return plain_text("no such report", 404)
        head = _elements({"job-request-id": job.request_id, "mqube-id": job.id})
        if path.endswith("-receipts.xml"):
            await self._file_receipts(account)
            receipts = "".join(job.receipts)
            return _document(
                f"<job-receipt-report>{head}<receipts>{receipts}</receipts></job-receipt-report>"
            )
        rows = "".join(
            "<recipient>"
            + _elements({"destination": to, "msgid": own, "status": "FAIL" if error else "SENT"})
            + (f"<error-message>-{int(error[:5])}</error-message></recipient>" if error else "</recipient>")
            for to, own, error in job.rows
        )
        status = "COMPLETE" if job.rows else "RECEIVED"
        head += _elements({"recipient-count": str(len(job.rows)), "nodeid": "1", "status": status})
        return _document(f"<job-report>{head}<recipients>{rows}</recipients></job-report>")

    async def _file_receipts(self, account: str) -> None:
        """Receipts that are pushed are in no report."""
        for parcel in [] if self.desk.callback_url else await self.desk.fetch(account, MAX_KEPT):
            notice = parcel.content
            self.desk.settle(parcel, isinstance(notice, Notice))
            if isinstance(notice, Notice) and (job := self._by_message.get(notice.submit.id)):
                kind = _STATES.get(notice.state, _FAILED)[1]
                fields = {"id": self._new_id(), "msgid": notice.submit.id, kind: _receipt_text(notice)}
                job.receipts.append(f"<receipt>{_elements(fields)}</receipt>")

    async def _soap(self, account: str, request: Request) -> Response | None:
        try:
            call = xml.parse(request.body).find("Body/*")
        except ValueError:
            call = None
        if call is not None and re.fullmatch("checkMobileNumber(Device)?(V2)?", call.tag):
            return _number_by_soap(call)
        if call is None or call.tag != "sendSingle":
            fault = _elements({"faultcode": "soapenv:Client", "faultstring": "No such operation"})
            return _envelope(f"<soapenv:Fault>{fault}</soapenv:Fault>", 500)
        fields = {ours: call.findtext(theirs, "") for theirs, ours in _SOAP_NAMES.items()}
        further = dict((one.text or "").partition("=")[::2] for one in call.findall("aExtraParams"))
        try:
            job = await self._send_single(account, request, further | fields)
        except _Refusal as refusal:
            return _soap_result(call.tag, {"messageId": "", **_reason(str(refusal))})
        if job is None:
            return None
        urls = {"receiptUrl": f"{job.url}-receipts.xml", "statusUrl": f"{job.url}.xml"}
        return _soap_result(call.tag, {"messageId": job.rows[0][1], **_reason(""), **urls})


def _content(candidates: list[Element]) -> tuple[str | bytes, Udh]:
    if not candidates:
        return "", Udh()
    text, encoding = candidates[0].text or "", candidates[0].get("encoding")
    if encoding is None:
        return text, Udh()
    try:
        data = b64decode(text, validate=True)
        if encoding not in ("binary_base64", "binary_base64_UDH") or len(data) > 140:
            raise ValueError
        header, data = Udh.split(data) if encoding.endswith("UDH") else (Udh(), data)
    except ValueError:
        raise _Refusal("Invalid binary message") from None
    return data, header


def _number(written: str, pattern: re.Pattern[str]) -> str:
    transport, colon, number = written.rpartition(":")
    if colon and transport != "tel":
        raise _Refusal("11100- That is not a recognized UMDA transport")
    if not pattern.fullmatch(number):
        raise _Refusal(f"{'11103- Invalid format' if number else '11104- Missing value'} for Mobile number")
    return number


def _look_up(written: str) -> tuple[str, str, str, str]:
    """The carrier, the error, the model and the device's error. Only North American numbers are known."""
    try:
        if not re.fullmatch("1?[2-9][0-9]{9}", number := _number(written, re.compile("[0-9]+"))):
            raise _Refusal(f"03573- Invalid or non deliverable mobileNumber: {number}")
    except _Refusal as refusal:
        return "-1", str(refusal), "", "15011- Device lookup not performed due to number lookup error"
    return "2", "", "SIMULATED PHONE", ""


def _number_by_http(fields: dict[str, str]) -> Response:
    carrier, error, model, device_error = _look_up(fields.get("mobileNumber", ""))
    body = _elements({"carrierId": carrier, "error": error})
    if fields.get("lookupDevice") == "true":
        body += f"<device>{_elements({'model': model, 'error': device_error})}</device>"
    return _document(f"<checkMobileNumber>{body}</checkMobileNumber>")


def _number_by_soap(call: Element) -> Response:
    carrier, error, model, device_error = _look_up(call.findtext("aMobileNumber", ""))
    number = {"carrierId": carrier, **_reason(error)}
    if "Device" not in call.tag:
        return _soap_result(call.tag, number)
    return _soap_result(call.tag, {"model": model, **_reason(device_error)}, number)


def _reason(error: str) -> dict[str, str]:
    return {"reasonCode": str(int(error[:5] or 0)), "reasonText": error}


def _soap_result(operation: str, *results: dict[str, str]) -> Response:
    bodies = [_elements(one) for one in results]
    if len(bodies) > 1:
        bodies.insert(0, '<lookupResult href="#id1"/><result href="#id2"/>')
    references = "".join(f'<multiRef id="id{n}">{one}</multiRef>' for n, one in enumerate(bodies))
    return _envelope(
        f'<{operation}Response><{operation}Return href="#id0"/></{operation}Response>{references}'
    )


def _envelope(body: str, status: int = 200) -> Response:
    return _document(
        '<soapenv:Envelope xmlns:soapenv="http://schemas.xmlsoap.org/soap/envelope/">'
        f"<soapenv:Body>{body}</soapenv:Body></soapenv:Envelope>",
        status,
    )


def _document(root: str, status: int = 200) -> Response:
    body = f'<?xml version="1.0" encoding="UTF-8"?>{root}'.encode()
    return Response(status, body, {"content-type": "text/xml; charset=UTF-8"})


def _elements(fields: dict[str, str]) -> str:
    return "".join(f"<{name}>{xml.text(value)}</{name}>" for name, value in fields.items())


def _lines(fields: Mapping[str, object]) -> str:
    return "".join(f"{name}={value}\n" for name, value in fields.items())


def _job_refusal(request_id: str, code: int, details: str, retries: int = 0) -> Response:
    fields = {"job-request-id": request_id, "status-code": code, "status-details": details}
    return plain_text(_lines(fields | {"max-retries": retries, "retry-delay-secs": int(retries > 0)}))


def _receipt_text(notice: Notice) -> str:
    error = "001" if _STATES.get(notice.state, _FAILED)[1] in ("send-fail", "expired") else "000"
    return (
        f"id:{notice.submit.id} sub:001 dlvrd:001 submit date:{notice.submit.received_at:%y%m%d%H%M}"
        f" done date:{notice.at:%y%m%d%H%M} stat:{_STAT.get(notice.state, 'UNKNOWN')}"
        f" err:{error} text: idd:null"
    )


def _posting(fields: dict[str, str]) -> Request:
    body = form({name: value.encode(errors="replace") for name, value in fields.items()}).encode()
    return Request("POST", "", headers={"content-type": f"{FORM}; charset=UTF-8"}, body=body)


def _origin(url: str) -> list[str]:
    return url.split("/")[:3]
