"""TLS in front of the sink, which has none."""

import select
import socket
import threading
from contextlib import contextmanager, suppress
from datetime import UTC, datetime

from smppstack.server.identity import OwnCertificate


@contextmanager
def tls_front(sink_port):
    """Gives a port that serves one connection, and the pin of its certificate."""
    certificate = OwnCertificate("127.0.0.1", datetime.now(UTC))

    def relay():
        with (
            certificate.context.wrap_socket(listener.accept()[0], server_side=True) as outer,
            socket.create_connection(("127.0.0.1", sink_port)) as inner,
            suppress(OSError),
        ):
            for end in (outer, inner):
                end.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            while True:
                source = outer if outer.pending() else select.select([outer, inner], [], [])[0][0]
                if not (data := source.recv(1 << 16)):
                    return
                (inner if source is outer else outer).sendall(data)

    with socket.create_server(("127.0.0.1", 0)) as listener:
        threading.Thread(target=relay, daemon=True).start()
        yield listener.getsockname()[1], certificate.pin.hex()
