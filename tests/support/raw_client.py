"""A client on a bare socket, which reads only when its test does."""

import socket
import ssl

from smppstack.smpp import Pdu, encode
from tests.support.stepped_ucp import framed


def ucp_login(account, password):
    return framed(0, "O", 60, f"{account}/6/5/1/{password.encode().hex().upper()}//0100//////")


LOGINS = {
    "smpp": encode(Pdu("bind_transceiver", system_id="900100", password="secret")),
    "ucp": ucp_login("900100", "secret"),
}
PROBES = {"smpp": encode(Pdu("enquire_link")), "ucp": framed(1, "O", 31, "900100/0539/")}


def dial(port, ca=None):
    """With a small buffer, so that the kernel hides little of what is not read."""
    sock = socket.socket()
    sock.settimeout(10)
    sock.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 4096)
    sock.connect(("127.0.0.1", port))
    return (
        ssl.create_default_context(cafile=ca).wrap_socket(sock, server_hostname="127.0.0.1") if ca else sock
    )
