"""What every SMS protocol shares: alphabets, splitting, headers, addresses and WAP push.

- It imports nothing else of ours, does no I/O and reads no clock.
- A text is never changed or cut to make it fit: it takes a wider encoding, or `CodecError` is raised.
- No part of a long message ends inside a GSM escape or a surrogate pair.
- GSM codes are one to an octet, except where a name says that they are packed.
"""

from smscodecs import _pure  # noqa: F401
from smscodecs.address import Address, Npi, Ton
from smscodecs.data_coding import DataCoding, read_data_coding, write_data_coding
from smscodecs.encoding import Encoding
from smscodecs.errors import CodecError
from smscodecs.gsm_tables import Language
from smscodecs.splitting import Measure, Split, Splitter, measure
from smscodecs.udh import Concatenation, Ports, Udh
from smscodecs.wap import WAP_PUSH_PORTS, service_indication, service_loading

__all__ = [
    "WAP_PUSH_PORTS",
    "Address",
    "CodecError",
    "Concatenation",
    "DataCoding",
    "Encoding",
    "Language",
    "Measure",
    "Npi",
    "Ports",
    "Split",
    "Splitter",
    "Ton",
    "Udh",
    "measure",
    "read_data_coding",
    "service_indication",
    "service_loading",
    "write_data_coding",
]
