"""The operations that carry a message, or news of one."""

from collections.abc import Mapping, Sequence
from datetime import datetime

from smscodecs import Address, CodecError, DataCoding, Encoding, Udh, gsm
from smscodecs.encoding import encode, encoding_named
from ucp.codes import DeliveryStatus, Notify, Operation, Reason, XSerType
from ucp.content import Content, read_content, write_content
from ucp.errors import FieldError
from ucp.fields import message_field, read_number
from ucp.frame import Frame
from ucp.originator import read_originator, write_originator
from ucp.times import read_time, write_time
from ucp.xser import XSerItem, read_xser


class MessageOperation(Frame):
    """Operations 01, 30 and 51 to 58. Those without a subclass are built from their wire fields.

    Text is read as the GSM alphabet; `ucp.content` serves an SMSC that means another.
    """

    __slots__ = ()

    @property
    def recipient(self) -> str:
        """AdC, as on the wire."""
        return self._field("AdC")

    @property
    def sender(self) -> Address:
        """OAdC: a name unpacked, a number as on the wire. It is a str that also has a `ton`."""
        return read_originator(self._field("OAdC"), self._field("OTOA"))

    @property
    def text(self) -> str | None:
        """The text of this one part; None for binary data, and where there is no message."""
        return self._content().text if "MT" in self.fields or "AMsg" in self.fields else None

    @property
    def data(self) -> bytes:
        """The content without its header. GSM codes are one to an octet."""
        return self._content().data

    @property
    def coding(self) -> DataCoding:
        """How `data` is encoded, and the message class."""
        return self._content().coding

    @property
    def udh(self) -> Udh:
        """The header, which tells the ports, and which part of a long message this is."""
        return self._content().udh

    @property
    def xser(self) -> list[XSerItem]:
        """All extra services as (type, data), in their order."""
        return read_xser(self._field("XSer"))

    @property
    def billing(self) -> bytes | None:
        """The billing identifier in XSer."""
        return dict(self.xser).get(XSerType.BILLING)

    @property
    def notify(self) -> Notify | None:
        """The notifications asked for, or None if there is no such request."""
        if self._field("NRq") != "1":
            return None
        # NT adds up 1 delivered, 2 not delivered and 4 buffered. 0 leaves the choice to the SMSC.
        return Notify((read_number(self._field("NT")) or 0) & 7)

    @property
    def deliver_at(self) -> datetime | None:
        """When to deliver (DDT), if the delivery is deferred."""
        return read_time(self._field("DDT"), seconds=False) if self._field("DD") == "1" else None

    @property
    def valid_until(self) -> datetime | None:
        """When the SMSC is to give up (VP)."""
        return read_time(self._field("VP"), seconds=False)

    @property
    def timestamp(self) -> datetime | None:
        """When the SMSC took the message (SCTS)."""
        return read_time(self._field("SCTS"), seconds=True)

    def _content(self) -> Content:
        field = self._field
        mt = field("MT")
        return read_content(mt, field("NB"), field(message_field(mt)), field("XSer"), field("MCLs"))


class Submit(MessageOperation):
    """Operation 51: one message, or one part of a long one, for the SMSC to send.

    A str goes as GSM codes if it can and as UCS-2 otherwise, and bytes go as binary. `encoding`
    insists on one, or says what the bytes already are, as with the chunks of a `smscodecs.Splitter`.
    `numeric` sends digits as MT 2. The `+` of a recipient is written as `00`. Times are naive, in the
    SMSC's zone. `xser` adds items such as billing; `fields` sets or overrules wire fields.
    """

    __slots__ = ()

    def __init__(
        self,
        recipient: str,
        content: str | bytes,
        *,
        sender: str = "",
        encoding: str | None = None,
        numeric: bool = False,
        message_class: int | None = None,
        udh: Udh | None = None,
        xser: Sequence[XSerItem] = (),
        notify: Notify | None = None,
        deliver_at: datetime | None = None,
        valid_until: datetime | None = None,
        fields: Mapping[str, str] | None = None,
        trn: int = 0,
    ) -> None:
        own = {
            **_address_fields(recipient, sender),
            "NRq": "" if notify is None else "1",
            "NT": f"{notify:d}" if notify else "",
            "DD": "" if deliver_at is None else "1",
            "DDT": write_time(deliver_at, seconds=False),
            "VP": write_time(valid_until, seconds=False),
            **_content_fields(content, encoding, numeric, message_class, udh, xser),
        }
        super().__init__(Operation.SUBMIT, {**own, **(fields or {})}, trn=trn)


class Deliver(MessageOperation):
    """Operation 52: a message from a phone, or one part of it. The keywords are as in `Submit`."""

    __slots__ = ()

    def __init__(
        self,
        recipient: str,
        content: str | bytes,
        *,
        sender: str,
        timestamp: datetime,
        encoding: str | None = None,
        numeric: bool = False,
        message_class: int | None = None,
        udh: Udh | None = None,
        xser: Sequence[XSerItem] = (),
        fields: Mapping[str, str] | None = None,
        trn: int = 0,
    ) -> None:
        own = {
            **_address_fields(recipient, sender),
            "SCTS": write_time(timestamp, seconds=True),
            **_content_fields(content, encoding, numeric, message_class, udh, xser),
        }
        super().__init__(Operation.DELIVER, {**own, **(fields or {})}, trn=trn)


class Notification(MessageOperation):
    """Operation 53: what became of a submit.

    It travels the other way, so `sender` is the phone that the submit went to, and `recipient` is
    the party notified. `timestamp` repeats the one in the submit's `Ack`; `text` is only for people.
    """

    __slots__ = ()

    def __init__(
        self,
        recipient: str,
        status: int,
        *,
        sender: str,
        timestamp: datetime,
        reason: int = 0,
        done_at: datetime | None = None,
        text: str = "",
        fields: Mapping[str, str] | None = None,
        trn: int = 0,
    ) -> None:
        own = {
            **_address_fields(recipient, sender),
            "SCTS": write_time(timestamp, seconds=True),
            "Dst": f"{status:d}",
            "Rsn": f"{reason:03d}",
            "DSCTS": write_time(done_at, seconds=True),
            "MT": "3",
            # This text never goes to a phone, so it need not fit into one message.
            "AMsg": _encode_text(text, Encoding.GSM, Udh())[0].hex().upper(),
        }
        super().__init__(Operation.NOTIFICATION, {**own, **(fields or {})}, trn=trn)

    @property
    def message_id(self) -> str:
        """The id of the submit, as in its `Ack`, except that an SMSC may have rewritten the number."""
        # A 53 has the 51's AdC as its OAdC, and repeats the SCTS of the ACK.
        return f"{self._field('OAdC')}:{self._field('SCTS')}"

    @property
    def status(self) -> DeliveryStatus | int | None:
        """Dst: a bare number if it has no name, and None if it is not a number."""
        number = read_number(self._field("Dst"))
        return None if number is None else DeliveryStatus.named(number)

    @property
    def reason(self) -> Reason | int | None:
        """Rsn, read like `status`. It says nothing about a message that was delivered."""
        number = read_number(self._field("Rsn"))
        return None if number is None else Reason.named(number)

    @property
    def done_at(self) -> datetime | None:
        """When the message was delivered, or last tried (DSCTS)."""
        return read_time(self._field("DSCTS"), seconds=True)


def _address_fields(recipient: str, sender: str) -> dict[str, str]:
    oadc, otoa = write_originator(sender)
    # AdC has no type of number, so the prefix is the only way to say "international".
    adc = "00" + recipient[1:] if recipient.startswith("+") and recipient[1:] else str(recipient)
    return {"AdC": adc, "OAdC": oadc, "OTOA": otoa}


def _content_fields(
    content: str | bytes,
    encoding: str | None,
    numeric: bool,
    message_class: int | None,
    udh: Udh | None,
    xser: Sequence[XSerItem],
) -> dict[str, str]:
    udh = udh or Udh()
    try:
        chosen = None if encoding is None else encoding_named(encoding)
    except CodecError as error:
        raise FieldError(str(error)) from error
    if isinstance(content, str):
        content, chosen = _encode_text(content, chosen, udh)
    coding = DataCoding(chosen or Encoding.BINARY, message_class)
    mt, nb, message, services = write_content(content, coding, udh, xser, numeric=numeric)
    return {"MT": mt, "NB": nb, message_field(mt): message, "XSer": services}


def _encode_text(text: str, wanted: Encoding | None, udh: Udh) -> tuple[bytes, Encoding]:
    if wanted in (None, Encoding.GSM) and (data := gsm.table(*udh.shifts).encode(text)) is not None:
        return data, Encoding.GSM
    if wanted in (None, Encoding.UCS2) and (data := encode(text, Encoding.UCS2)) is not None:
        return data, Encoding.UCS2
    raise FieldError(f"the text cannot be written as {wanted or Encoding.UCS2} in UCP")
