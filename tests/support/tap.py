"""A relay that keeps what each end of a link wrote."""

import socket
import threading
from contextlib import contextmanager, suppress
from select import select
from socketserver import BaseRequestHandler, ThreadingTCPServer


class _Relay(BaseRequestHandler):
    def handle(self):
        tap, client = self.server, self.request
        with suppress(ConnectionError), socket.create_connection(("127.0.0.1", tap.target)) as smsc:
            ends = {client: (smsc, tap.from_client), smsc: (client, tap.from_smsc)}
            while True:
                for source in select(list(ends), [], [])[0]:
                    if not (data := source.recv(65536)):
                        return
                    sink, record = ends[source]
                    record += data
                    sink.sendall(data)


@contextmanager
def serving(server):
    with server:
        thread = threading.Thread(target=server.serve_forever, args=(0.01,))
        thread.start()
        server.port = server.server_address[1]
        try:
            yield server
        finally:
            server.shutdown()
            thread.join()


def tapped(port):
    """Connect to its `port` in place of this one, and read `from_client` and `from_smsc`."""
    tap = ThreadingTCPServer(("127.0.0.1", 0), _Relay)
    tap.target, tap.from_client, tap.from_smsc = port, bytearray(), bytearray()
    return serving(tap)
