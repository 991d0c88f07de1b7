"""A `Message` as the bodies of its submit_sm PDUs."""

from random import Random
from typing import Any, Final

from smppstack.dialects.checks import blame, content_of, ports_of
from smppstack.dialects.references import References
from smppstack.dialects.smpp.parameters import read_extra, time_fields
from smppstack.model.errors import ConfigError, InvalidMessage
from smppstack.model.message import Message
from smppstack.model.settings import Settings
from smppstack.smpp import tlv
from smppstack.smpp.commands import Command
from smppstack.smpp.framing import MAX_PDU
from smppstack.smpp.tuned import (
    OCTETS,
    write_address,
    write_cstring,
    write_options,
    write_short_message,
    write_tlvs,
)
from smscodecs import Address, CodecError, Encoding, Splitter, Udh, gsm
from smscodecs.address import read_recipient, read_sender
from smscodecs.data_coding import FLASH, read_data_coding, write_data_coding
from smscodecs.encoding import encoding_named
from smscodecs.udh import Element, part_headers

UDHI: Final = 0x40
_SUBMIT_SM: Final = Command.SUBMIT_SM.value
_PACKED: Final = Encoding.GSM_PACKED
_encode_gsm: Final = gsm.table().encode
_MAX_TEMPLATES: Final = 1024
_MAX_TLVS: Final = MAX_PDU - tlv.MAX_VALUE - 1024
_SAR_TAGS: Final = (tlv.SAR_MSG_REF_NUM, tlv.SAR_TOTAL_SEGMENTS, tlv.SAR_SEGMENT_SEQNUM)
_PLAIN_VALUES: Final = (str, int, bytes)


def user_data(header: bytes, chunk: bytes, encoding: Encoding) -> bytes:
    if encoding is _PACKED:
        return header + gsm.pack_text(chunk, gsm.fill_bits(len(header)))
    return header + chunk


class _Template:
    """All of a submit_sm but its recipient and content. A sender's messages mostly share one."""

    def __init__(self, message: Message, sender: object, extra: object, writer: "SubmitWriter") -> None:
        own_fields, own_tlvs = read_extra({} if extra is None else extra, writer.tlvs)
        fields: dict[str, Any] = writer.default_fields | time_fields(message.send_at, message.valid_for)
        fields |= own_fields
        tlvs = {tag: data for tag, data in (writer.default_tlvs | own_tlvs).items() if data is not None}
        self.tlvs = write_tlvs(tlvs.items())
        if len(self.tlvs) > _MAX_TLVS:
            raise InvalidMessage(
                f"extra: the TLVs have {len(self.tlvs):,} octets; the limit is {_MAX_TLVS:,}"
            )
        self.is_numbered = any(tag in tlvs for tag in _SAR_TAGS)
        with blame("sender"):
            source, ton, npi = read_sender("" if sender is None else sender)
        ton, npi = fields.pop("source_addr_ton", ton), fields.pop("source_addr_npi", npi)
        self.origin = write_cstring(fields.pop("service_type", "")) + write_address(source, ton, npi)
        self.ton: int | None = fields.pop("dest_addr_ton", None)
        self.npi: int | None = fields.pop("dest_addr_npi", None)
        self.elements = ports_of(message.ports)
        self.wants_receipt = bool(fields.setdefault("registered_delivery", int(bool(message.receipt))) & 0x1F)
        self.has_own_header = bool(fields.get("esm_class", 0) & UDHI)
        self._alphabet = writer.splitter.alphabet
        self._class = FLASH if message.flash else None
        self._fields = fields
        self.bare_options: dict[Encoding, bytes] = {}
        self._header_options: dict[Encoding, bytes] = {}
        self.encoding = self._encoding(message)
        self.is_plain = self._alphabet is Encoding.GSM and not (
            self.encoding or self.elements or self.has_own_header
        )
        # What stands before a bare and an international number, and between the number and sm_length.
        self.stem: tuple[bytes, bytes] | None = None
        self.middle = b""
        if self.is_plain and self.ton is None and self.npi is None:
            self.stem = (self.origin + b"\0\1", self.origin + b"\1\1")
            self.middle = b"\0" + self.options(Encoding.GSM, False)

    def _encoding(self, message: Message) -> Encoding | None:
        with blame("encoding"):
            named = None if message.encoding is None else encoding_named(message.encoding)
        if "data_coding" not in self._fields:
            return named
        # The text must be written as the forced data_coding says, or the phone would garble it.
        forced = read_data_coding(self._fields["data_coding"], self._alphabet)
        if message.flash and forced.message_class != FLASH:
            raise InvalidMessage("flash: the data_coding in extra is not of class 0; leave one of them out")
        return named or forced.encoding

    def options(self, encoding: Encoding, has_header: bool) -> bytes:
        known = self._header_options if has_header else self.bare_options
        options = known.get(encoding)
        if options is None:
            fields = dict(self._fields)
            fields["esm_class"] = fields.get("esm_class", 0) & ~UDHI | (UDHI if has_header else 0)
            if "data_coding" not in fields:
                with blame("encoding"):
                    fields["data_coding"] = write_data_coding(encoding, self._alphabet, self._class)
            options = known[encoding] = write_options(**fields)
        return options


class SubmitWriter:
    """Checks, encodes and splits the messages of one account."""

    def __init__(self, settings: Settings, tlvs: tlv.TlvTable, random: Random) -> None:
        self.tlvs = tlvs
        try:
            self.splitter = Splitter(settings.alphabet, settings.languages, settings.long, settings.max_parts)
            self.default_fields, self.default_tlvs = read_extra(settings.extra or {}, tlvs)
        except CodecError as error:
            raise ConfigError(f"languages: {error}") from None
        except InvalidMessage as error:
            raise ConfigError(str(error)) from None
        self._sender = settings.sender
        self._long = settings.long
        self._is_by_udh = settings.long in ("udh", "udh16")
        self._references = References(random)
        self._templates: dict[object, _Template] = {}
        self._last_sender: object = None
        self._last_receipt: object = None
        self._last_template: _Template | None = None

    def encode(self, message: Message) -> tuple[list[bytes], str, bool]:
        sender = message.sender
        template = None
        # Most messages set nothing but a sender and `receipt`.
        is_usual = (
            message.extra is None
            and message.encoding is None
            and message.ports is None
            and message.valid_for is None
            and message.send_at is None
            and message.flash is False
        )
        if is_usual and sender is self._last_sender and message.receipt is self._last_receipt:
            template = self._last_template
        if template is None:
            template = self._template(message)
            if is_usual:
                self._last_sender, self._last_receipt, self._last_template = sender, message.receipt, template
        to, content = message.to, message.text
        if template.stem is not None and type(content) is str and type(to) is str and to.isascii():
            # The commonest message, a short GSM text to a long number, is written in one step.
            is_international = to[:1] == "+"
            digits = to[1:] if is_international else to
            if 8 < len(digits) <= 15 and digits.isdigit() and digits[0] != "0":
                codes = _encode_gsm(content)
                if codes is not None and (size := len(codes)) <= 160:
                    pieces = (
                        template.stem[is_international],
                        digits.encode(),
                        template.middle,
                        OCTETS[size],
                        codes,
                        template.tlvs,
                    )
                    return [b"".join(pieces)], digits, template.wants_receipt
        try:
            recipient, ton, npi = read_recipient(to)
        except CodecError as error:
            raise InvalidMessage(f"to: {error}") from None
        if template.ton is not None:
            ton = template.ton
        if template.npi is not None:
            npi = template.npi
        destination = write_address(recipient, ton, npi)
        elements = template.elements
        plain = self.splitter.split_plainly(content) if template.is_plain and type(content) is str else None
        if plain is not None:
            encoding, chunks = plain
        else:
            content = content_of(content)
            try:
                if template.has_own_header:
                    content, elements = _own_header(content, elements)
                encoding, chunks, elements = self.splitter.split(content, template.encoding, elements)
            except CodecError as error:
                raise InvalidMessage(f"text: {error}") from None
        if len(chunks) == 1 and not elements and encoding is not _PACKED:
            options = template.bare_options.get(encoding) or template.options(encoding, False)
            body = write_short_message(template.origin, destination, options, chunks[0], template.tlvs)
            return [body], recipient, template.wants_receipt
        if len(chunks) > 1 and (template.is_numbered or (elements and Udh(elements).concatenation)):
            raise InvalidMessage("text: it is numbered as one part of a long message, but does not fit one")
        options = template.options(encoding, bool(elements) or (len(chunks) > 1 and self._is_by_udh))
        origin, tlvs = template.origin, template.tlvs
        requests = []
        if len(chunks) > 1 and self._is_by_udh:
            reference = self._references.next(recipient)
            wide = self._long == "udh16"
            headers = part_headers(elements, reference if wide else reference & 0xFF, len(chunks), wide=wide)
            for index, chunk in enumerate(chunks):
                data = user_data(headers[index], chunk, encoding)
                requests.append(write_short_message(origin, destination, options, data, tlvs))
        else:
            for data, more in self._unnumbered_parts(encoding, chunks, elements, recipient):
                requests.append(write_short_message(origin, destination, options, data, tlvs + more))
        return requests, recipient, template.wants_receipt

    def _template(self, message: Message) -> _Template:
        sender = self._sender if message.sender is None else message.sender
        extra = message.extra
        pairs = None
        if extra is not None:
            # Values such as 1 and 1.0 are equal as keys, but are not written alike.
            if type(extra) is not dict or not all(type(value) in _PLAIN_VALUES for value in extra.values()):
                return _Template(message, sender, extra, self)
            pairs = tuple(extra.items())
        key = (
            (sender, sender.ton, sender.npi) if isinstance(sender, Address) else sender,
            message.receipt,
            pairs,
            message.encoding,
            message.flash,
            message.ports,
            message.valid_for,
            message.send_at and (message.send_at, getattr(message.send_at, "fold", 0)),
        )
        try:
            return self._templates[key]
        except TypeError:
            return _Template(message, sender, extra, self)
        except KeyError:
            pass
        if len(self._templates) >= _MAX_TEMPLATES:
            self._templates.clear()
        template = self._templates[key] = _Template(message, sender, extra, self)
        return template

    def _unnumbered_parts(
        self, encoding: Encoding, chunks: list[bytes], elements: tuple[Element, ...], recipient: str
    ) -> list[tuple[bytes, bytes]]:
        """The short_message and the further TLVs of each part, where no header numbers them."""
        total = len(chunks)
        header = bytes(Udh(elements)) if elements else b""
        if total == 1:
            return [(user_data(header, chunks[0], encoding), b"")]
        if self._long == "payload":
            return [(b"", write_tlvs([(tlv.MESSAGE_PAYLOAD, user_data(header, b"".join(chunks), encoding))]))]
        shared = (self._references.next(recipient).to_bytes(2), total.to_bytes())
        return [
            (
                user_data(header, chunk, encoding),
                write_tlvs(zip(_SAR_TAGS, (*shared, n.to_bytes()), strict=True)),
            )
            for n, chunk in enumerate(chunks, 1)
        ]


def _own_header(content: str | bytes, elements: tuple[Element, ...]) -> tuple[bytes, tuple[Element, ...]]:
    if isinstance(content, str):
        raise CodecError("with the UDH bit set in esm_class, it must be bytes that begin with the header")
    header, rest = Udh.split(content)
    return rest, header.elements + elements
