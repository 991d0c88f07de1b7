"""Each kind of frame that we write, as Wireshark's dissector reads it."""

from datetime import datetime

import pytest

import ucp
from smscodecs import Udh
from tests.support.programs import dissect

PHONE, SHOP = "447700900123", "447700900100"
MORNING, EVENING = datetime(2026, 12, 17, 9, 5), datetime(2026, 12, 18, 21, 30, 45)
ADDRESSES = {"AdC": PHONE, "OAdC": SHOP}
RARE = {"AC": "1234", "NAdC": "11", "LRAd": "12", "RPID": "0065", "HPLMN": "13", "RES4": "a", "RES5": "b"}
TEXT = {**ADDRESSES, "MT": "3", "AMsg": "4869"}

FRAMES = {
    "login": (
        ucp.Login("900100", "secret", new_password="other", fields={"OPID": "39"}),
        {"OAdC": "900100", "OTON": "6", "STYP0": "3", "PWD": "secret", "NPWD": "other", "OPID": "39"},
    ),
    "alert": (ucp.Alert("900100", trn=99), {"AdC": "900100", "PID": "539"}),
    "submit": (
        ucp.Submit(PHONE, "Hello", sender="Shop", notify=ucp.Notify(7), fields=RARE, trn=1),
        {"AdC": PHONE, "OAdC": "0753F41B0E", "OTOA": "5039", "NRq": "1", "NT": "7", "AMsg": "Hello", **RARE},
    ),
    "submit-times": (
        ucp.Submit(PHONE, "Hi", deliver_at=MORNING, valid_until=EVENING),
        {"DD": "1", "DDT": "Dec 17, 2026 09:05:00", "VP": "Dec 18, 2026 21:30:00"},
    ),
    "submit-numeric": (
        ucp.Submit(PHONE, "123", sender="+" + SHOP, numeric=True),
        {"MT": "2", "OTOA": "1139"},
    ),
    "submit-ucs2": (ucp.Submit(PHONE, "мир"), {"MT": "4", "NB": "48", "xser": ["08"]}),
    "submit-binary": (
        ucp.Submit(PHONE, b"/\2\3", udh=Udh(((0, b"\7\2\1"),)), xser=[(ucp.XSerType.BILLING, b"T1")]),
        {"MT": "4", "NB": "24", "xser": ["050003070201", "04", "5431"]},
    ),
    "deliver": (
        ucp.Deliver(SHOP, "Back", sender=PHONE, timestamp=EVENING),
        {"AdC": SHOP, "OAdC": PHONE, "SCTS": "Dec 18, 2026 21:30:45", "AMsg": "Back"},
    ),
    "notification": (
        ucp.Notification(SHOP, 2, sender=PHONE, timestamp=MORNING, reason=101, done_at=EVENING, text="No"),
        {"Dst": "2", "Rsn": "101", "SCTS": "Dec 17, 2026 09:05:00", "DSCTS": "Dec 18, 2026 21:30:45"},
    ),
    "call-input": (ucp.MessageOperation(1, TEXT), {**ADDRESSES, "AMsg": "Hi"}),
    "call-input-binary": (
        ucp.MessageOperation(1, {**ADDRESSES, "MT": "4", "NB": "16", "TMsg": "00FF"}),
        {"MT": "4", "NB": "16"},
    ),
    "transfer": (ucp.MessageOperation(30, {**ADDRESSES, "AMsg": "4869"}), {**ADDRESSES, "AMsg": "Hi"}),
    **{
        f"operation-{ot}": (ucp.MessageOperation(ot, TEXT), {**ADDRESSES, "AMsg": "Hi"})
        for ot in range(54, 59)
    },
    "ack-with-validity": (ucp.Ack(51, "1:2", valid_until=MORNING), {"MVP": "Dec 17, 2026 09:05:00"}),
    **{f"ack-{ot}": (ucp.Ack(ot, "0003"), {"ACK": "A", "SM": "0003"}) for ot in ucp.Operation},
    **{
        f"nack-{ot}": (ucp.Nack(ot, 24, "Long"), {"ACK": "N", "EC": "24", "SM": "Long"})
        for ot in ucp.Operation
    },
}


@pytest.fixture(scope="module")
def dissected():
    return dict(zip(FRAMES, dissect([ucp.encode(frame) for frame, _ in FRAMES.values()], "ucp"), strict=True))


def plain(shown):
    """tshark quotes a single character, and gives a time a fraction and a zone."""
    return shown.strip("'").partition(".000000000")[0]


@pytest.mark.parametrize("name", FRAMES)
def test_tshark_reads_what_we_meant(name, dissected):
    frame, meant = FRAMES[name]
    read = dissected[name]
    assert not {"_ws.malformed", "_ws.expert"} & read.keys()
    assert (read["ucp.hdr.TRN"], read["ucp.hdr.OT"]) == ([str(frame.trn)], [str(frame.operation)])
    found = {
        field: read["ucp.xser.data"] if field == "xser" else plain(read[f"ucp.parm.{field}"][0])
        for field in meant
    }
    assert found == meant
