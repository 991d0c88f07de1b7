"""The sender of a message: OAdC, which is a number or a packed name, and OTOA, which says which.

OTOA 5039 is a name, 1139 a number that begins with its country code, and none a number of no stated type.
"""

from typing import Final

from smscodecs import Address, CodecError, Npi, Ton, gsm
from smscodecs.address import read_sender
from ucp.errors import FieldError
from ucp.fields import ALPHANUMERIC, INTERNATIONAL, MAX_DIGITS, read_hex

_MAX_NAME: Final = 11


def pack_originator(name: str) -> str:
    """A name as OAdC: the count of half-octets in use, then its packed GSM codes, all in hex."""
    codes = gsm.table().encode(name)
    if codes is None:
        raise FieldError("a sender's name may hold only characters of the GSM alphabet")
    if not 0 < len(codes) <= _MAX_NAME:
        raise FieldError(f"a sender's name has 1 to {_MAX_NAME} characters; this one counts as {len(codes)}")
    return f"{(7 * len(codes) + 3) // 4:02X}{gsm.pack(codes).hex().upper()}"


def unpack_originator(value: str) -> str:
    """Undo `pack_originator`."""
    octets = read_hex("OAdC", value)
    if not octets or not 1 < octets[0] <= 2 * (len(octets) - 1):
        raise FieldError("OAdC is not a packed name: its first octet does not count the others")
    codes = gsm.unpack(octets[1:], count=octets[0] * 4 // 7)
    # go-gsm counts whole octets, which makes the padding of 7 characters look like an eighth.
    if len(codes) == 8 and codes[-1] in (0, gsm.CARRIAGE_RETURN):
        codes = codes[:-1]
    return gsm.table().decode(codes)


def read_originator(oadc: str, otoa: str) -> Address:
    """The sender, with its type of number. A name that was sent without packing is taken as it is."""
    if otoa == ALPHANUMERIC:
        try:
            return Address(unpack_originator(oadc), Ton.ALPHANUMERIC)
        except FieldError:
            return Address(oadc, Ton.ALPHANUMERIC)
    if otoa == INTERNATIONAL:
        return Address(oadc, Ton.INTERNATIONAL, Npi.ISDN)
    return Address(oadc)


def write_originator(sender: str) -> tuple[str, str]:
    """OAdC and OTOA for digits, `+` and digits, a name, an `Address`, or "" for no sender."""
    if isinstance(sender, Address):
        text, ton = sender.value, sender.ton
    elif any(character.isalpha() for character in sender):
        # Not left to smscodecs, which keeps names to ASCII for the sake of SMPP.
        text, ton = sender, Ton.ALPHANUMERIC
    else:
        try:
            text, ton, _ = read_sender(sender)
        except CodecError:
            raise _not_a_sender() from None
    if not text:
        return "", ""
    if ton == Ton.ALPHANUMERIC:
        return pack_originator(text), ALPHANUMERIC
    if not (text.isascii() and text.isdigit() and len(text) <= MAX_DIGITS):
        raise _not_a_sender()
    return text, INTERNATIONAL if ton == Ton.INTERNATIONAL else ""


def _not_a_sender() -> FieldError:
    return FieldError(
        f"a sender is up to {MAX_DIGITS} digits, + and an international number,"
        f" or a name of up to {_MAX_NAME} characters"
    )
