"""What every SMS protocol shares: alphabets, splitting, headers, addresses and WAP push."""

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
