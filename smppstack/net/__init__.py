"""What clients and servers share: the event loops, sockets, TLS, and calling users' functions."""
