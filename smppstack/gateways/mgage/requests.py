"""Each request of the manual. Paths are relative to the service's own, and the login is added later."""

from collections.abc import Iterable, Sequence
from typing import Final

from smppstack.gateways.mgage.drafting import Submission
from smppstack.net import xml
from smppstack.net.http_messages import FORM, HttpRequest, form

SOAP_PATH: Final = "/services/MessagingWS"
_ENVELOPE: Final = (
    '<?xml version="1.0" encoding="UTF-8"?>'
    '<soapenv:Envelope xmlns:soapenv="http://schemas.xmlsoap.org/soap/envelope/"'
    ' xmlns:xsd="http://www.w3.org/2001/XMLSchema" xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance">'
    "<soapenv:Body><{0}>{1}</{0}></soapenv:Body></soapenv:Envelope>"
)

Pairs = Iterable[tuple[str, str]]


def send_single(one: Submission) -> HttpRequest:
    """Section 3.4.1."""
    fields = {
        "destination": one.destination,
        "serviceCode": one.service_code,
        "message": one.content,
        "productCode": one.product_code,
        "action": one.action,
        "notificationURL": one.notification_url,
        "receiptOption": one.receipt_option,
        "wapURL": one.wap_url,
        **one.further,
    }
    return _post("/sendSingle", fields.items())


def send_single_soap(one: Submission) -> HttpRequest:
    """Section 3.4.4."""
    fields = {
        "aDestination": one.destination,
        "aMessage": one.content,
        "aServiceCode": one.service_code,
        "aProductCode": one.product_code,
        "aReceiptOption": one.receipt_option,
        "aNotificationURL": one.notification_url,
        "awapURL": one.wap_url,
    }
    further = [("aExtraParams", "=".join(pair)) for pair in {"action": one.action, **one.further}.items()]
    return _soap("sendSingle", [*fields.items(), *further])


def send_job(request_id: str, submissions: Sequence[Submission]) -> HttpRequest:
    """Section 3.2.1. The first gives the job's defaults, and the others say where they differ."""
    first = submissions[0]
    head = {
        "job-request-id": request_id,
        "service-code": first.service_code,
        "receipt-options": first.receipt_option,
        "notification-url": first.notification_url,
        "recipient-count": str(len(submissions)),
    }
    defaults = _overridable(first)
    recipients = "".join(
        f"<r><destination>{xml.text(one.destination)}</destination>"
        + "".join(own for own, default in zip(_overridable(one), defaults, strict=True) if own != default)
        + "</r>"
        for one in submissions
    )
    body = f"{_elements(head.items())}{''.join(defaults)}<recipients>{recipients}</recipients>"
    return _post("/sendJob", [("JobXML", f"<job-request>{body}</job-request>")])


def check_job_status(request_id: str) -> HttpRequest:
    """Section 3.2.5."""
    return HttpRequest("GET", "/checkJobStatus", form({"JobRequestID": request_id.encode(errors="replace")}))


def get_job_config() -> HttpRequest:
    """Section 3.2.6."""
    return HttpRequest("GET", "/getJobConfig")


def check_number(number: str, detailed: bool, device: bool) -> HttpRequest:
    """Section 3.5.1."""
    fields = {"mobileNumber": number, "version": "2" * detailed, "lookupDevice": "true" * device}
    return _post("/checkMobileNumber", fields.items())


def check_number_soap(number: str, detailed: bool, device: bool) -> HttpRequest:
    """Section 3.5.2."""
    return _soap(f"checkMobileNumber{'Device' * device}{'V2' * detailed}", [("aMobileNumber", number)])


def _overridable(one: Submission) -> tuple[str, str, str]:
    attribute = f' encoding="{one.encoding}"' if one.encoding else ""
    return (
        f"<message><sms{attribute}>{xml.text(one.content)}</sms></message>",
        _elements([("product-code", one.product_code)]),
        _elements([("action", one.action)]),
    )


def _elements(pairs: Pairs) -> str:
    return "".join(f"<{name}>{xml.text(value)}</{name}>" for name, value in pairs if value)


def _post(path: str, pairs: Pairs) -> HttpRequest:
    body = form([(name, value) for name, value in pairs if value]).encode()
    return HttpRequest("POST", path, headers={"content-type": f"{FORM}; charset=UTF-8"}, body=body)


def _soap(operation: str, pairs: Pairs) -> HttpRequest:
    headers = {"content-type": "text/xml; charset=UTF-8", "soapaction": '""'}
    return HttpRequest("POST", SOAP_PATH, "", headers, _ENVELOPE.format(operation, _elements(pairs)).encode())
