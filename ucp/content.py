"""What a message says, which UCP spreads over five fields: MT, NB, the message, XSer and MCLs."""

from collections.abc import Sequence
from typing import Final, NamedTuple

from smscodecs import CodecError, DataCoding, Encoding, Udh, gsm
from smscodecs.data_coding import read_dcs
from smscodecs.encoding import GSM_ENCODINGS, SEVEN_BIT, decode
from smscodecs.udh import Element, header_size
from ucp.codes import NackCode, XSerType
from ucp.errors import FieldError
from ucp.fields import message_field, read_hex, read_number
from ucp.xser import XSerItem, read_xser, write_xser

_MAX_OCTETS: Final = 140
_NO_UDH: Final = Udh()
_GSM: Final = Encoding.GSM  # a global is quicker to reach than a member of an enum
_PLAIN_GSM: Final = DataCoding(_GSM)
_CLASSES: Final = {"0": 0, "1": 1, "2": 2, "3": 3}
# Several values say the same, and the lowest is the one that every phone knows.
_DCS_VALUES: Final = {read_dcs(value): value for value in reversed(range(256))}


class Content(NamedTuple):
    """The content of one message, or of one part of a long one."""

    data: bytes
    """Without the header. GSM codes are one to an octet."""
    coding: DataCoding
    udh: Udh

    @property
    def text(self) -> str | None:
        """The text, or None for binary data."""
        if not self.udh.elements:
            return decode(self.data, self.coding.encoding)
        return decode(self.data, self.coding.encoding, *self.udh.shifts)


def read_content(mt: str, nb: str, message: str, xser: str, mcls: str, alphabet: Encoding = _GSM) -> Content:
    """The content in these fields. `alphabet` is what the SMSC means by the codes of MT 3.

    An empty MT is read as 3, since operation 30 has none. A DCS in XSer overrules MT and MCLs.
    """
    if mt == "3" and not xser and not mcls and alphabet is _GSM:
        return Content(read_hex("AMsg", message), _PLAIN_GSM, _NO_UDH)
    if mt not in ("2", "3", "4", ""):
        raise FieldError("MT is not 2, 3 or 4", NackCode.MESSAGE_TYPE_NOT_SUPPORTED)
    # Packed septets are GSM codes whatever MT 3 holds, and MT 3 is never packed.
    if mt == "4" or alphabet in GSM_ENCODINGS:
        alphabet = _GSM
    udh, dcs = _read_services(xser)
    if dcs is None:
        # MT 4 without XSer 02 is 8-bit data: Kannel leaves DCS 04 out.
        coding = DataCoding(Encoding.BINARY if mt == "4" else alphabet, _CLASSES.get(mcls))
    else:
        coding = read_dcs(dcs, alphabet)
    if mt == "2":
        # NMsg holds the digits themselves. AMsg (MT 3) and TMsg (MT 4) are in hex.
        return Content(message.encode("latin-1", "replace"), coding._replace(encoding=alphabet), udh)
    data = read_hex(message_field(mt), message)
    if mt == "4" and coding.encoding is _GSM:
        data = _unpack(data, read_number(nb))
    return Content(data, coding, udh)


def _read_services(xser: str) -> tuple[Udh, int | None]:
    elements: list[Element] = []
    dcs = None
    for kind, data in read_xser(xser):
        if kind == XSerType.UDH and data:
            # XSer 01 holds the UDH with its length octet. The message field never has it.
            try:
                elements += Udh.split(data)[0].elements
            except CodecError as error:
                raise FieldError(f"in XSer, {error}") from error
        elif kind == XSerType.DCS and len(data) == 1:
            dcs = data[0]
    udh = Udh(tuple(elements))
    if header_size(udh.elements) > _MAX_OCTETS:
        raise FieldError(f"the UDH in XSer has more than the {_MAX_OCTETS} octets of a message")
    return udh, dcs


def _unpack(data: bytes, bits: int | None) -> bytes:
    # An NB that only counts the octets does not tell whether the last seven bits are padding.
    if bits and bits < 8 * len(data):
        return gsm.unpack(data, count=bits // 7)
    return gsm.unpack_text(data)


def write_content(
    data: bytes,
    coding: DataCoding = _PLAIN_GSM,
    udh: Udh = _NO_UDH,
    xser: Sequence[XSerItem] = (),
    alphabet: Encoding = _GSM,
    *,
    numeric: bool = False,
) -> tuple[str, str, str, str]:
    """MT, NB, the message and XSer for what `read_content` gives. A class goes into the DCS, not MCLs.

    `xser` holds further items. A DCS among them is sent in place of ours if it agrees with `coding`.
    """
    encoding = coding.encoding
    is_text = encoding is alphabet or (encoding in GSM_ENCODINGS and alphabet in GSM_ENCODINGS)
    if not is_text and encoding is not Encoding.BINARY and encoding is not Encoding.UCS2:
        raise FieldError(f"UCP carries {alphabet}, ucs2 and binary, but not {encoding}")
    header = _write_udh(udh) if udh.elements else b""
    room = (_MAX_OCTETS - len(header)) * 8 // 7 if is_text else _MAX_OCTETS - len(header)
    if len(data) > room:
        beside = f" beside a UDH of {len(header)} octets" if header else ""
        raise FieldError(
            f"the message has {len(data)} {'character codes' if is_text else 'octets'};"
            f" the limit is {room}{beside}, so split it",
            NackCode.MESSAGE_TOO_LONG,
        )
    if is_text and not data.isascii() and encoding in SEVEN_BIT:
        raise FieldError(f"octets above 0x7F are not {encoding}")
    if is_text and encoding is not _GSM:
        coding = coding._replace(encoding=_GSM)
    services = _write_services(header, coding, xser) if header or xser or coding != _PLAIN_GSM else ""
    if numeric:
        if not is_text or (data and not data.isdigit()):
            raise FieldError("a numeric message may hold only the digits 0 to 9, as text")
        return "2", "", data.decode(), services
    if is_text:
        # AMsg has two hex digits for each code, unpacked, with no fill bits behind a UDH.
        return "3", "", data.hex().upper(), services
    if encoding is Encoding.UCS2 and len(data) % 2:
        raise FieldError("an odd number of octets is not ucs2")
    # NB counts the bits of TMsg alone, without the UDH.
    return "4", str(8 * len(data)), data.hex().upper(), services


def _write_udh(udh: Udh) -> bytes:
    try:
        return bytes(udh)
    except ValueError as error:
        raise FieldError(f"the UDH cannot be written: {error}") from error


def _write_services(header: bytes, coding: DataCoding, others: Sequence[XSerItem]) -> str:
    dcs = _DCS_VALUES.get(coding)
    if dcs is None:
        raise FieldError(f"no DCS says {coding}; a message class is 0 to 3")
    for kind, data in others:
        if kind == XSerType.UDH:
            raise FieldError("give the UDH as `udh`, not as an XSer item, so that it counts in the length")
        if kind == XSerType.DCS:
            given = read_dcs(data[0]) if len(data) == 1 else None
            if given is None or coding not in (given, DataCoding(given.encoding)):
                raise FieldError(f"a DCS in XSer must be one octet that agrees with {coding}")
            dcs = 0
    items: list[XSerItem] = [(XSerType.UDH, header)] if header else []
    if dcs:
        items.append((XSerType.DCS, bytes((dcs,))))
    return write_xser([*items, *others])
