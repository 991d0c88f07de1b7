"""tshark as the phone. It reads SMS-DELIVER TPDUs (TS 23.040, 9.2.2.1) that are carried in SIP."""

from tests.support.programs import dissect


def deliver(dcs, user_data, length=None, *, has_header=False):
    """`length` is the count of septets, the header's included; without it, octets are counted."""
    sender, timestamp = bytes.fromhex("04812143"), bytes.fromhex("42101000000000")
    length = len(user_data) if length is None else length
    return bytes((0x44 if has_header else 0x04, *sender, 0, dcs, *timestamp, length)) + user_data


def read(tpdus):
    return dissect([_sip(tpdu) for tpdu in tpdus], "sip", "-o", "gsm_sms.reassemble:FALSE")


def _sip(tpdu):
    rp_data = bytes.fromhex("01 00 03812143 00") + bytes((len(tpdu),)) + tpdu
    head = (
        "MESSAGE sip:phone@example.com SIP/2.0\r\n"
        "Content-Type: application/vnd.3gpp.sms\r\n"
        f"Content-Length: {len(rp_data)}\r\n\r\n"
    )
    return head.encode() + rp_data
