"""What clients and servers share: the event loops, sockets, TLS, HTTP, SMTP, and calling users' functions.

`Runtime` hides how asyncio and trio differ. A `Connection` carries bytes, and `IoLoop` moves them between
connections and the state machines above, which do no I/O themselves. `Acceptor` is under every server.

- Nothing here reads an SMPP or UCP frame: even the trace asks a dialect.
- A socket has an owner from the moment that it exists, so no cancellation leaves one open.
- What the other end can make us buffer is bounded.
- A user's function that raises fails only its own call.
"""
