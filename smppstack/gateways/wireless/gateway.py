import secrets
from typing import Any

from smppstack.client.runtime import calendar
from smppstack.engine.courier import Denied, Draft, Lost, Reply, Unsent
from smppstack.gateways.base import WebGateway
from smppstack.gateways.wireless.codes import DUPLICATE, INTERNAL_ERROR
from smppstack.gateways.wireless.fields import content_fields, time_fields
from smppstack.gateways.wireless.options import WirelessOptions, read_extra
from smppstack.gateways.wireless.requests import Submission, build_request, read_reply
from smppstack.model.errors import ConfigError, InvalidMessage
from smppstack.model.message import Message
from smppstack.model.settings import Settings
from smscodecs import Ton


class Wireless(WebGateway[WirelessOptions]):
    """All that this interface has is in `Message`, `extra` and the settings."""

    name = "Wireless Services"
    _options_type = WirelessOptions
    _path = "/sendsms"

    def __init__(self, settings: Settings, options: WirelessOptions, path: str) -> None:
        if options.plain_fallback and settings.fallback is None:
            raise ConfigError("plain_fallback: it needs `fallback`, the backup gateway's host")
        if options.plain_fallback and settings.tls and options.login == "plain":
            raise ConfigError("plain_fallback: it would expose the password; use login=sha1 or md5")
        try:
            build_request({}, settings, options, path, calendar())
        except UnicodeError:
            raise ConfigError(
                "charset: the user or the password cannot be written in it; use utf-8"
            ) from None
        self._has_plain_fallback = options.plain_fallback
        super().__init__(settings, options, path)

    def _draft(self, message: Message, extra: dict[Any, Any]) -> Draft:
        (recipient, _, _), (sender, ton, _) = self._addresses(message)
        if not (recipient.isascii() and recipient.isdigit()):
            raise InvalidMessage("to: Wireless Services takes digits only")
        if len(sender) > (16 if sender.isdigit() else 11) or not sender.isascii():
            raise InvalidMessage("sender: Wireless Services takes up to 16 digits or 11 ASCII characters")
        given = read_extra(extra)
        content, parts = content_fields(message, given, self._splitter, self._options.charset)
        fields = {
            "N": recipient.removeprefix("00"),
            "O": sender,
            "ONUM": int(sender.isdigit() and ton != Ton.INTERNATIONAL and len(sender) <= 8),
            "NOT": int(bool(message.receipt) or "NOTTYPE" in given),
            "BATCHID": secrets.token_hex(16),
            **time_fields(message),
            **given,
            **content,
        }
        if self._options.test:
            fields["TEST"] = 1
        submission = Submission({name: str(value) for name, value in fields.items() if value})
        return Draft(recipient, parts, bool(message.receipt), submission)

    async def _send(self, drafts: list[Draft]) -> list[Reply]:
        submission: Submission = drafts[0].payload
        request = build_request(submission.fields, self._settings, self._options, self._url_path, calendar())
        # The manual does not say that its two gateways know each other's batch ids.
        is_bound = self._settings.fallback is not None and not self._settings.resend_unknown
        at = submission.lost_at if is_bound else None
        try:
            reply = read_reply(await self._http.fetch(request, at=at), submission)
        except Lost as error:
            reply = error
        except Unsent as error:
            if at is None:
                raise
            # Waiting for that gateway would hold up the messages that the other can take.
            return [Lost(str(error))]
        if isinstance(reply, Denied) and reply.refusal.code == INTERNAL_ERROR:
            submission.met_fault = True
        elif isinstance(reply, Denied) and reply.refusal.code == DUPLICATE and submission.met_fault:
            reply = Lost("it knows the batch_id from a try that ended in an internal error")
        elif isinstance(reply, Lost):
            submission.was_lost = reply.cannot_double = True
            submission.lost_at = request.written_to
        return [reply]
