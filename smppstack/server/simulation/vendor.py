"""The submits that a vendor would refuse, judged by the rules that its profile sets for clients."""

from smppstack.dialects.numbers import NumberFormat
from smppstack.dialects.vendor_rules import checked_extra, require_parameters
from smppstack.model.errors import InvalidMessage
from smppstack.model.profile import Profile
from smppstack.profiles import settings_for
from smppstack.server.requests import Submit
from smppstack.server.side import Side
from smppstack.server.smpp_side import SmppSide
from smppstack.smpp import Status
from smscodecs import CodecError


class Vendor:
    def __init__(self, profile: Profile) -> None:
        self._profile = profile
        self._numbers = NumberFormat(settings_for({"profile": profile}, profile.protocols[0]), "")

    def objection(self, side: Side, submit: Submit) -> str | int | None:
        try:
            if self._numbers.recipient(submit.recipient)[0] != submit.recipient:
                return "invalid_recipient"
        except CodecError:
            return "invalid_recipient"
        if submit.sender.isdigit() and len(submit.sender) > self._profile.numbers.sender_digits:
            return "invalid_sender"
        extra = submit.extra
        if isinstance(side, SmppSide):
            sm = side.fields(submit.raw)
            if not self._allows({"registered_delivery": sm.registered_delivery}, side):
                return Status.ESME_RINVREGDLVFLG
            extra |= {
                "schedule_delivery_time": sm.schedule_delivery_time,
                "validity_period": sm.validity_period,
            }
        try:
            require_parameters([extra], self._profile, side.protocol)
        except InvalidMessage:
            return "missing_parameter"
        return None if self._allows(extra, side) else "invalid_parameter"

    def _allows(self, extra: dict[str, object], side: Side) -> bool:
        try:
            checked_extra(extra, self._profile, side.protocol)
        except InvalidMessage:
            return False
        return True
