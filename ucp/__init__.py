"""UCP/EMI on the wire, for either end of a link. It does no I/O and reads no clock.

>>> frame = encode(Submit("447700900123", "Hello", sender="Shop", trn=7))
>>> [decode(each).text for each in Framer().feed(frame)]
['Hello']

Code that handles many thousands of messages a second can skip the objects: `ucp.framing` and
`ucp.tuned` give it plain field values, which `ucp.content`, `ucp.originator`, `ucp.times` and
`ucp.xser` read and write.

- It is strict in what it writes and tolerant in what it reads. A damaged field spoils only what needs it.
- No error and no repr shows a password, and no error quotes a field.
- `ucp.tuned` gives what `ucp.grammar` gives, and tests hold it to that.

It was written without the EMI specification, so the comments cite operations and fields, and not sections.
Their meanings are as Kannel, Wireshark, go-gsm/ucp and LINK Mobility's guide have them.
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
