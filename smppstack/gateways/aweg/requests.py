"""What we ask of AWEG. Every request is a GET with the password in its query."""

import re
import unicodedata
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, Final
from urllib.parse import quote, urlencode

from smppstack.dialects.checks import blame
from smppstack.errors import InvalidMessage
from smppstack.model.checks import switch
from smppstack.model.settings import Settings
from smppstack.net.http_messages import HttpRequest

TIMESTAMP: Final = "%Y%m%d%H%M%S"
MAX_ACKS: Final = 256
_SWITCHES: Final = ("use_anumber", "use_alphanum", "cstoascii", "priority")
_WITHOUT_ACCENTS: Final = {
    ord(letter): base
    for letter in bytes(range(0xA1, 0x100)).decode("iso8859-2")
    if (base := unicodedata.normalize("NFD", letter)[0]).isascii()
}


@dataclass(frozen=True, slots=True)
class Submission:
    """A message as the fields of its request. Priority is asked for in the user's name instead."""

    fields: dict[str, str]
    is_priority: bool = False


def submission_of(receiver: str, text: str, wants_receipt: bool, extra: Mapping[Any, Any]) -> Submission:
    fields = {"receiver": receiver, "smstext": text} | ({"report": "1"} if wants_receipt else {})
    for name, value in extra.items():
        if name != "bulk" and name not in _SWITCHES:
            raise InvalidMessage(f"extra: {name!r} is not known at AWEG; use bulk, {', '.join(_SWITCHES)}")
        with blame(f"extra: {name}"):
            fields[name] = _bulk(value) if name == "bulk" else str(int(switch(value)))
    if fields.get("use_alphanum") == "1" and fields.setdefault("use_anumber", "0") == "1":
        # Left out, the profile's use_anumber would win too.
        raise InvalidMessage("extra: use_anumber would override use_alphanum; set only one of them")
    is_priority = fields.pop("priority", "0") == "1"
    return Submission(fields, is_priority)


def _bulk(value: Any) -> str:
    if not re.fullmatch("[0-9]{1,18}(end)?", str(value)):
        raise ValueError(f"must be a number, with 'end' behind it on the bulk's last message, not {value!r}")
    return str(value)


def without_accents(text: str) -> str:
    """What `cstoascii` is taken to make of a text."""
    return text.translate(_WITHOUT_ACCENTS)


def build_request(
    settings: Settings, path: str, action: str, fields: Mapping[str, object], is_priority: bool = False
) -> HttpRequest:
    """`action` is `longtime`, `report`, or empty for a message."""
    auth = f"{settings.user}{'_prio' if is_priority else ''}:{settings.password}"
    query = urlencode({"auth": auth, **fields}, safe=":,", errors="replace", quote_via=quote)
    return HttpRequest("GET", f"{path.rstrip('/')}/{action}" if action else path, query)


def ack_list(tickets: Iterable[str]) -> str:
    """From `M:id` and `R:id`. A prefix holds until the next."""
    snippets, last = [], ""
    for ticket in tickets:
        snippets.append(ticket[2:] if ticket[0] == last else ticket)
        last = ticket[0]
    return ",".join(snippets)
