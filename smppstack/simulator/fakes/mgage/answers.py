"""The forms of an answer: lines, XML and SOAP."""

from collections.abc import Mapping

from smppstack.net import xml
from smppstack.net.http_messages import HttpResponse, plain_text


def reason_of(error: str) -> dict[str, str]:
    return {"reasonCode": str(int(error[:5] or 0)), "reasonText": error}


def soap_result(operation: str, *results: dict[str, str]) -> HttpResponse:
    bodies = [elements(one) for one in results]
    if len(bodies) > 1:
        bodies.insert(0, '<lookupResult href="#id1"/><result href="#id2"/>')
    references = "".join(f'<multiRef id="id{n}">{one}</multiRef>' for n, one in enumerate(bodies))
    return envelope(
        f'<{operation}Response><{operation}Return href="#id0"/></{operation}Response>{references}'
    )


def envelope(body: str, status: int = 200) -> HttpResponse:
    return document(
        '<soapenv:Envelope xmlns:soapenv="http://schemas.xmlsoap.org/soap/envelope/">'
        f"<soapenv:Body>{body}</soapenv:Body></soapenv:Envelope>",
        status,
    )


def document(root: str, status: int = 200) -> HttpResponse:
    body = f'<?xml version="1.0" encoding="UTF-8"?>{root}'.encode()
    return HttpResponse(status, body, {"content-type": "text/xml; charset=UTF-8"})


def elements(fields: dict[str, str]) -> str:
    return "".join(f"<{name}>{xml.text(value)}</{name}>" for name, value in fields.items())


def lines(fields: Mapping[str, object]) -> str:
    return "".join(f"{name}={value}\n" for name, value in fields.items())


def job_refusal(request_id: str, code: int, details: str, retries: int = 0) -> HttpResponse:
    fields = {"job-request-id": request_id, "status-code": code, "status-details": details}
    return plain_text(lines(fields | {"max-retries": retries, "retry-delay-secs": int(retries > 0)}))
