"""LINK pushes or mails an inbound message again if our answer is late or lost."""

from smppstack.dialects.base import Fragment
from smppstack.gateways.deliveries import Deliver, ParsedDelivery
from smppstack.gateways.repeats import Repeats


async def deliver_once(item: ParsedDelivery, repeats: Repeats, deliver: Deliver, other_id: str = "") -> bool:
    """Whether it may be acknowledged. `other_id` serves where LINK's own is missing."""
    if isinstance(item, Fragment) and (known_as := item.extra.get("id") or other_id):
        # The id alone would not do: the parts of a message may share it.
        identity = (known_as, item.sender, item.recipient, item.part, item.codes, item.extra.get("scts"))
        return await repeats.deliver_once(item, identity, deliver)
    return all(await deliver([item]))
