"""UCP/EMI on the wire, for either end of a link. It does no I/O and reads no clock.

>>> frame = encode(Submit("447700900123", "Hello", sender="Shop", trn=7))
>>> [decode(each).text for each in Framer().feed(frame)]
['Hello']

Code that handles many thousands of messages a second can skip the objects: `ucp.framing` and
`ucp.tuned` give it plain field values, which `ucp.content`, `ucp.originator`, `ucp.times` and
`ucp.xser` read and write.
"""

import smscodecs._pure  # noqa: F401
from ucp.codec import decode, encode
from ucp.codes import DeliveryStatus, NackCode, Notify, Operation, Reason, XSerType
from ucp.errors import FieldError, FrameError, FramingError, UcpError
from ucp.frame import Frame, UnknownOperation
from ucp.framing import Framer
from ucp.messages import Deliver, MessageOperation, Notification, Submit
from ucp.results import Ack, Nack
from ucp.session import Alert, Login

__all__ = [
    "Ack",
    "Alert",
    "Deliver",
    "DeliveryStatus",
    "FieldError",
    "Frame",
    "FrameError",
    "Framer",
    "FramingError",
    "Login",
    "MessageOperation",
    "Nack",
    "NackCode",
    "Notification",
    "Notify",
    "Operation",
    "Reason",
    "Submit",
    "UcpError",
    "UnknownOperation",
    "XSerType",
    "decode",
    "encode",
]
