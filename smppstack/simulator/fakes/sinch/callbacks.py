"""What the fake of Sinch SMS 365 pushes: notifications (section 5), and messages from phones (6.1)."""

from datetime import tzinfo
from typing import Final
from xml.sax.saxutils import escape
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from smppstack.dialects.checks import content_of, ports_of
from smppstack.model.receipt import NEVER_FINAL, State
from smppstack.simulator.fakes.api import WaitingInbound, WaitingReceipt
from smscodecs import Encoding, Udh
from smscodecs.encoding import encode

SCS_GREEK: Final = dict(zip(b"\xe1\xe2\xea\xeb\xed\xee\xef\xf3\xfa\xfb", "ΔΘΛΞΠΦΨΓΩΣ", strict=True))
SCS_ESCAPED: Final = dict(zip(b"\x28\x29\x2f\x3c\x3d\x3e\x65\xa1\xea\xf9", "{}\\[~]€|^\f", strict=True))
_SCS_WRITTEN: Final = {
    **{ord(character): chr(octet) for octet, character in SCS_GREEK.items()},
    **{ord(character): f"\xff{octet:c}" for octet, character in SCS_ESCAPED.items()},
    10: "<LF>",
    13: "<CR>",
}
_FAILURES: Final = {State.EXPIRED: "DB65", State.REJECTED: "DB05", State.DELETED: "4524"}


def _local_zone() -> tzinfo | None:
    """Sinch's "CET", which has summer time. None on a system without a table of zones."""
    try:
        return ZoneInfo("Europe/Paris")
    except ZoneInfoNotFoundError:
        return None


def notification_fields(receipt: WaitingReceipt) -> dict[str, str]:
    submit, state, asked = receipt.submit, receipt.state, receipt.submit.extra
    (order, _, place), keys, number = submit.id.partition("."), asked["SAPF"], f"+{submit.recipient}"
    zone = None if "H" in keys else _local_zone()
    at = receipt.at.astimezone(zone) if zone else receipt.at
    date, time = f"{at:%d-%m-%Y}", f"{at:%H:%M:%S}"
    is_on_phone = state is State.DELIVERED and asked.get("MobileNotification", "").upper() == "YES"
    if state in NEVER_FINAL or state in (State.DELIVERED, State.UNKNOWN):
        code = "451A" if is_on_phone else "450A"
        status = (
            f"Message {place} of the order {order} at destination of {number} has been"
            f" {'received' if is_on_phone else 'sent'} at {time} ({'CET' if zone else 'GMT'}) on the {date}."
        )
    else:
        code = _FAILURES.get(state, "DB52")
        status = f"0x{code} Message {place} of orderid {order} for number {number} rejected by Operator."
    fields = {"CUSTOMERID": "1", "ORDERID": order, "STATUS": status, "NBMESSAGE": asked["NBMESSAGE"]}
    fields |= {"SUBJECT": asked.get("Subject", ""), "MESSAGEID": place, "MSISDN": number}
    fields |= {"DATE": date, "TIME": time} | ({"MOBILEACK": "1"} if is_on_phone else {})
    optional = {
        "A": ("FINAL", "N" if state in NEVER_FINAL else "Y"),
        "B": ("OPERATORID", asked.get("OperatorId", "1")),
        "C": ("INTERNALSTATUS", code),
        "D": ("COUNTRYCODE", "ZZ"),
        "E": ("RECEIVED", f"{submit.received_at.astimezone(at.tzinfo):%Y%m%d%H%M%S}"),
        "F": ("DELIVRED", f"{at:%Y%m%d%H%M%S}"),
        "G": ("TPOA", str(submit.sender)),
    }
    return fields | dict(pair for key, pair in optional.items() if key in keys)


def inbound_xml(inbound: WaitingInbound) -> str:
    message, content = inbound.message, content_of(inbound.message.text)
    if isinstance(content, bytes):
        dcs, written = "8b", content.hex().upper()
    elif encode(content, Encoding.GSM) is None or "<LF>" in content or "<CR>" in content:
        dcs, written = "UCS2", content.encode("utf-16-be", "surrogatepass").hex().upper()
    else:
        dcs, written = "7b", escape(content.translate(_SCS_WRITTEN), {'"': "&quot;", "'": "&apos;"})
    at = inbound.at.astimezone(_local_zone())
    session = (message.extra or {}).get("session_id")
    header = bytes(Udh(ports_of(message.ports)))[1:].hex().upper()
    service = escape(message.to)
    # The same for each try at one message.
    identity = int(inbound.at.timestamp() * 1e6) * 10**6 + id(inbound) // 16 % 10**6
    return (
        f'<?xml version="1.0" ?>\n<SMS_MO>\n<MSISDN>{escape(message.sender or "")}</MSISDN>\n'
        f"<ORIGINATING_ADDRESS>{service}</ORIGINATING_ADDRESS>\n<MESSAGE>{written}</MESSAGE>\n<PARAMETERS>\n"
        f"<OPERATORID>1</OPERATORID>\n<ACCOUNTID>1</ACCOUNTID>\n<MESSAGEID>{identity}</MESSAGEID>\n"
        "<OPERATOR_INFORMATION>\n<OPERATOR_STANDARD>GSM</OPERATOR_STANDARD>\n"
        "<OPERATOR_CODE>\n<MCC>N/A</MCC>\n<MNC>N/A</MNC>\n</OPERATOR_CODE>\n</OPERATOR_INFORMATION>\n"
        f"<DCS>{dcs}</DCS>\n<CLASS>1</CLASS>\n"
        + (f"<SESSION_ID>{escape(str(session))}</SESSION_ID>\n" if session else "")
        + (f"<UDH>{header}</UDH>\n" if header else "")
        + f"<RECEIVED_SERVICENUMBER>{service}</RECEIVED_SERVICENUMBER>\n"
        f"<RECEIVEDTIME>\n<DATE>{at:%a, %d %b %Y}</DATE>\n<TIME>{at:%H:%M:%S}</TIME>\n</RECEIVEDTIME>\n"
        "</PARAMETERS>\n</SMS_MO>"
    )
