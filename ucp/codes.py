"""The numbers of UCP, with a name and a meaning for each. Operators add numbers of their own."""

from enum import IntEnum, IntFlag
from typing import Self


class Code(IntEnum):
    """A number that can explain itself, in the one line of its `meaning`."""

    meaning: str

    def __new__(cls, value: int, meaning: str = "") -> Self:
        member = int.__new__(cls, value)
        member._value_ = value
        member.meaning = meaning
        return member

    @classmethod
    def find(cls, value: int) -> Self | None:
        """The member with this number, if there is one."""
        try:
            return cls(value)
        except ValueError:
            return None

    @classmethod
    def named(cls, value: int) -> Self | int:
        """The member with this number, or else the bare number."""
        member = cls.find(value)
        return value if member is None else member


class Operation(Code):
    """The operation types (OT) whose fields are known here."""

    CALL_INPUT = 1, "a message in the oldest form"
    TRANSFER = 30, "a message to send, in the form that came before 51"
    ALERT = 31, "asks for waiting messages; serves as the keep-alive"
    SUBMIT = 51, "a message to send"
    DELIVER = 52, "a message from a phone"
    NOTIFICATION = 53, "what became of a message sent earlier"
    MODIFY = 54, "replaces a message that the SMSC still holds"
    INQUIRE = 55, "asks which messages the SMSC still holds"
    DELETE = 56, "withdraws messages that the SMSC still holds"
    INQUIRE_RESPONSE = 57, "the SMSC's answer to a 55"
    DELETE_RESPONSE = 58, "the SMSC's answer to a 56"
    LOGIN = 60, "opens a session or changes its password"


class NackCode(Code):
    """Why an operation was refused (EC)."""

    CHECKSUM_ERROR = 1, "the checksum does not match the frame"
    SYNTAX_ERROR = 2, "the frame or one of its fields is malformed"
    OPERATION_NOT_SUPPORTED = 3, "the peer does not offer this operation"
    OPERATION_NOT_ALLOWED = 4, "the operation is not allowed, or not just now"
    CALL_BARRED = 5, "messages to this recipient are barred"
    INVALID_RECIPIENT = 6, "the recipient's address is not valid"
    AUTHENTICATION_FAILED = 7, "the account or its password was not accepted"
    WRONG_CALL_CODE = 8, "paging: the code that permits calls is wrong"
    INVALID_AREA = 9, "paging: there is no such area"
    REPETITION_NOT_ALLOWED = 10, "paging: the call may not be repeated"
    WRONG_REPETITION_CODE = 11, "paging: the code that permits repetition is wrong"
    PRIORITY_NOT_ALLOWED = 12, "the sender may not ask for priority"
    WRONG_PRIORITY_CODE = 13, "paging: the code that permits priority is wrong"
    URGENCY_NOT_ALLOWED = 14, "paging: the sender may not mark a message urgent"
    WRONG_URGENCY_CODE = 15, "paging: the code that permits urgency is wrong"
    REVERSE_CHARGING_NOT_ALLOWED = 16, "paging: the recipient may not be charged"
    WRONG_REVERSE_CHARGING_CODE = 17, "paging: the code that permits charging the recipient is wrong"
    DEFERRAL_NOT_ALLOWED = 18, "the sender may not ask for a later delivery"
    INVALID_NEW_AUTHENTICATION_CODE = 19, "the new authentication code was refused"
    INVALID_NEW_CALL_CODE = 20, "paging: the new permission code was refused"
    INVALID_STANDARD_TEXT = 21, "paging: the stored text is malformed"
    INVALID_TIME = 22, "a delivery time or validity is not acceptable"
    MESSAGE_TYPE_NOT_SUPPORTED = 23, "the peer does not take this type of message"
    MESSAGE_TOO_LONG = 24, "the content does not fit into one message"
    UNKNOWN_STANDARD_TEXT = 25, "paging: there is no such stored text"
    WRONG_TYPE_FOR_PAGER = 26, "paging: the pager cannot show this type of message"
    MESSAGE_NOT_FOUND = 27, "the SMSC holds no such message"
    INVALID_CHARACTER_SET = 28, "the peer does not take this character set"
    HUNG_UP = 30, "the subscriber ended the call"
    FAX_GROUP_NOT_SUPPORTED = 31, "the peer cannot serve this group of fax machines"
    FAX_TYPE_NOT_SUPPORTED = 32, "this type of message cannot be faxed"
    ALREADY_LISTED = 33, "the list already has this address"
    NOT_LISTED = 34, "the list does not have this address"
    LIST_FULL = 35, "the list has no room for another address"
    RPID_IN_USE = 36, "another message already uses this RPID"
    DELIVERY_IN_PROGRESS = 37, "the message is being delivered at this moment"
    MESSAGE_FORWARDED = 38, "the message has already been passed on"
    NETWORK_DEGRADED = 50, "the network is in a poor state"
    WRONG_STANDARD_TEXT_CODE = 51, "paging: the code that permits stored texts is wrong"
    PARTLY_DONE = 53, "only a part of the operation was carried out"
    OPERATION_FAILED = 54, "the operation was tried and failed"
    SYSTEM_ERROR = 55, "the peer has a fault of its own"
    ALREADY_IN_GROUP = 57, "paging: the group already has this address"
    NOT_IN_GROUP = 58, "paging: the group does not have this address"
    UNKNOWN_TEXT_LIST = 59, "paging: there is no such list of stored texts"
    NOT_GROUP_OWNER = 61, "paging: someone else controls this group"
    STANDARD_TEXT_TOO_LONG = 62, "paging: the text is too long to store"
    NOT_TEXT_LIST_OWNER = 63, "paging: someone else owns this list of stored texts"
    GROUP_FULL = 64, "paging: the group has no room for another address"
    INVALID_GROUP = 65, "paging: there is no such group"
    MOBILE_ONLY = 66, "only a mobile subscriber may do this"
    INVALID_RECIPIENT_TYPE = 68, "the recipient is the wrong kind of address"
    CANNOT_JOIN_GROUP = 69, "paging: the address cannot be put into this group"


class DeliveryStatus(Code):
    """What a notification says of a message (Dst)."""

    DELIVERED = 0, "the message reached the phone"
    BUFFERED = 1, "not delivered yet; the SMSC keeps trying"
    NOT_DELIVERED = 2, "the SMSC has given up"


class Reason(Code):
    """Why a message was not delivered (Rsn). An operator may give these numbers other meanings."""

    UNSPECIFIED = 0, "no fault when delivered; otherwise some SMSCs mean an unknown subscriber"
    UNAVAILABLE_1 = 1, "the service is down for the moment"
    UNAVAILABLE_2 = 2, "the service is down for the moment"
    UNAVAILABLE_3 = 3, "the service is down for the moment"
    UNAVAILABLE_4 = 4, "the service is down for the moment"
    UNAVAILABLE_5 = 5, "the service is down for the moment"
    UNAVAILABLE_6 = 6, "the service is down for the moment"
    UNAVAILABLE_7 = 7, "the service is down for the moment"
    UNAVAILABLE_8 = 8, "the service is down for the moment"
    ILLEGAL_ERROR_CODE = 9, "the network gave an error that the SMSC does not know"
    NETWORK_TIMEOUT = 10, "the network did not answer in time"
    FACILITY_NOT_SUPPORTED = 100, "the network lacks a feature that the message needs"
    UNKNOWN_SUBSCRIBER = 101, "nobody has this number"
    FACILITY_NOT_PROVIDED = 102, "the subscription lacks a feature that the message needs"
    CALL_BARRED = 103, "messages to this subscriber are barred"
    OPERATION_BARRED = 104, "the network forbids this operation"
    CONGESTION = 105, "the SMSC is overloaded"
    FACILITY_NOT_SUPPORTED_2 = 106, "the network lacks a feature that the message needs"
    ABSENT_SUBSCRIBER = 107, "the phone is off or out of reach"
    DELIVERY_FAILED = 108, "the attempt to deliver failed"
    CONGESTION_2 = 109, "the SMSC is overloaded"
    PROTOCOL_ERROR = 110, "the network and the phone misunderstood each other"
    PHONE_NOT_EQUIPPED = 111, "the phone cannot take messages"
    UNKNOWN_SMSC = 112, "the network does not know this SMSC"
    CONGESTION_3 = 113, "the SMSC is overloaded"
    ILLEGAL_PHONE = 114, "the network does not admit this phone"
    NOT_A_SUBSCRIBER = 115, "the phone has no subscription here"
    PHONE_ERROR = 116, "the phone reported a fault"
    LOWER_LAYER_MISSING = 117, "the transport that SMS needs is not set up"
    SYSTEM_FAILURE = 118, "something in the network failed"
    PLMN_FAILURE = 119, "the mobile network failed"
    HLR_FAILURE = 120, "the subscriber's home register failed"
    VLR_FAILURE = 121, "the register of the visited network failed"
    PREVIOUS_VLR_FAILURE = 122, "the register of the network visited before failed"
    CONTROLLING_MSC_FAILURE = 123, "the switch in charge failed"
    VMSC_FAILURE = 124, "the switch of the visited network failed"
    EIR_FAILURE = 125, "the register of handsets failed"
    SYSTEM_FAILURE_2 = 126, "something in the network failed"
    UNEXPECTED_DATA = 127, "the network met a value that it did not expect"
    INVALID_SMSC_ADDRESS = 200, "the address of the SMSC is wrong"
    INVALID_VALIDITY = 201, "the end of validity is not an acceptable time"
    MESSAGE_TOO_LONG = 202, "the content does not fit into one message"
    CANNOT_UNPACK = 203, "the packed text could not be unpacked"
    CANNOT_CONVERT = 204, "the text could not be put into the IRA alphabet"
    INVALID_VALIDITY_FORMAT = 205, "the validity is written wrongly"
    INVALID_RECIPIENT = 206, "the recipient's address is not valid"
    DUPLICATE = 207, "the same message was submitted before"
    INVALID_MESSAGE_TYPE = 208, "the type of the message is not valid"


class XSerType(Code):
    """The types of the items in XSer."""

    UDH = 0x01, "the user data header, with its length octet"
    DCS = 0x02, "the GSM data coding scheme"
    TDMA_MESSAGE_TYPE = 0x03, "TDMA: the kind of message"
    TDMA_REFERENCE = 0x04, "TDMA: the number by which the message is known"
    TDMA_PRIVACY = 0x05, "TDMA: how confidential the message is"
    TDMA_URGENCY = 0x06, "TDMA: how urgent the message is"
    TDMA_ACK_REQUEST = 0x07, "TDMA: which acknowledgements are wanted"
    TDMA_UPDATING = 0x08, "TDMA: whether it replaces an earlier message"
    TDMA_CALL_BACK = 0x09, "TDMA: a number to call back"
    TDMA_RESPONSE_CODE = 0x0A, "TDMA: the answer that the user chose"
    TDMA_TELESERVICE = 0x0B, "TDMA: the service that carries the message"
    BILLING = 0x0C, "a billing identifier, as agreed with the operator"
    SINGLE_SHOT = 0x0D, "whether to try the delivery only once"
    SENDER_TON = 0x0E, "the sender's type of number"
    SENDER_NPI = 0x0F, "the sender's numbering plan"
    RECIPIENT_TON = 0x10, "the recipient's type of number"
    RECIPIENT_NPI = 0x11, "the recipient's numbering plan"
    SUBMITTED_AT = 0x12, "when the message was first submitted"
    NETWORK_TYPE = 0x13, "the kind of network that the recipient is on"


class Notify(IntFlag):
    """Which notifications a submit asks for (NT). Join them with `|`."""

    SMSC_DEFAULT = 0
    DELIVERED = 1
    NOT_DELIVERED = 2
    BUFFERED = 4
