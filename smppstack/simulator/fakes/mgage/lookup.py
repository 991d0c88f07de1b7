"""checkMobileNumber, by HTTP and by SOAP."""

import re
from typing import NamedTuple
from xml.etree.ElementTree import Element

from smppstack.net.http_messages import HttpResponse
from smppstack.simulator.fakes.mgage.answers import (
    document,
    elements,
    reason_of,
    soap_result,
)
from smppstack.simulator.fakes.mgage.checks import Refusal, read_number


class _Lookup(NamedTuple):
    """What is said of a number. An error is empty if there is none."""

    carrier: str
    error: str
    model: str
    device_error: str


def _look_up(written: str) -> _Lookup:
    """Only North American numbers are known."""
    try:
        if not re.fullmatch("1?[2-9][0-9]{9}", number := read_number(written, re.compile("[0-9]+"))):
            raise Refusal(f"03573- Invalid or non deliverable mobileNumber: {number}")
    except Refusal as refusal:
        return _Lookup(
            "-1", str(refusal), "", "15011- Device lookup not performed due to number lookup error"
        )
    return _Lookup("2", "", "SIMULATED PHONE", "")


def number_by_http(fields: dict[str, str]) -> HttpResponse:
    carrier, error, model, device_error = _look_up(fields.get("mobileNumber", ""))
    body = elements({"carrierId": carrier, "error": error})
    if fields.get("lookupDevice") == "true":
        body += f"<device>{elements({'model': model, 'error': device_error})}</device>"
    return document(f"<checkMobileNumber>{body}</checkMobileNumber>")


def number_by_soap(call: Element) -> HttpResponse:
    carrier, error, model, device_error = _look_up(call.findtext("aMobileNumber", ""))
    number = {"carrierId": carrier, **reason_of(error)}
    if "Device" not in call.tag:
        return soap_result(call.tag, number)
    return soap_result(call.tag, {"model": model, **reason_of(device_error)}, number)
