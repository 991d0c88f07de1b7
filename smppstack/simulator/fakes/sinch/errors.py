"""The codes with which the fake refuses a request (section 3.2.1), in words of our own."""

from typing import Final

ERRORS: Final = {
    0x5001: "the server cannot take messages just now",
    0x600F: "the user or the password is wrong",
    0x6010: "the character set is not known",
    0x6011: "the protocol identifier is invalid",
    0x6012: "the request for a handset's notification is invalid",
    0x6013: "the level of notification is invalid",
    0x6017: "the text is missing or malformed",
    0x6018: "the list of recipients is missing",
    0x6019: "the recipient is not a valid number",
    0x601A: "the message class is invalid",
    0x6024: "the validity period is invalid",
    0x6026: "the destination port is missing or malformed",
    0x6028: "the length of the binary content is missing or malformed",
    0x6029: "the binary content is missing or malformed",
    0x602A: "the text has a character that its set lacks",
    0x602B: "the binary content is not of the stated length",
    0x602D: "the address for notifications has more than 99 characters",
    0x6030: "the gateway could not process it; ask the vendor's support",
    0x6037: "the header is invalid",
    0x6038: "operator_id is not on the vendor's list",
    0x6050: "the service is away for the moment",
    0x6100: "the request's syntax or character set is wrong",
}
