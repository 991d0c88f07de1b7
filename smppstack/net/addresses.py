"""Connecting to whichever of a host's addresses answers first (RFC 8305)."""

import ipaddress
import socket
from collections.abc import Awaitable, Callable
from contextlib import suppress
from itertools import chain, zip_longest
from typing import Any, Final, NamedTuple

import anyio

# How long an address has before the next is tried beside it.
_HEAD_START: Final = 0.25

Connect = Callable[[socket.socket, Any], Awaitable[None]]
"""An event loop's way to connect a socket to an address."""


class _Address(NamedTuple):
    """One of a host's addresses, as the socket module takes it."""

    family: int
    sockaddr: Any


async def open_socket(host: str, port: int, local_address: str | None, connect: Connect) -> socket.socket:
    """Raises `OSError`. However this ends, no socket but the one returned stays open."""
    addresses = await _look_up(host, port)
    sources: dict[int, Any] = {}
    if local_address is not None:
        sources = {one.family: one.sockaddr for one in reversed(await _look_up(local_address, 0))}
        addresses = [one for one in addresses if one.family in sources]
    connected: list[socket.socket] = []
    errors: list[OSError] = []

    async def attempt(address: _Address, ended: anyio.Event) -> None:
        try:
            connected.append(await _connected(address, sources.get(address.family), connect))
            attempts.cancel_scope.cancel()
        except OSError as error:
            errors.append(error)
            ended.set()

    try:
        async with anyio.create_task_group() as attempts:
            for address in addresses:
                attempts.start_soon(attempt, address, ended := anyio.Event())
                with anyio.move_on_after(_HEAD_START):
                    await ended.wait()
        if connected:
            return connected.pop(0)
    finally:
        for spare in connected:
            spare.close()
    if not errors:
        raise OSError("the host has no address of the same IP version as ours")
    # A refusal says more than that this machine has no IPv6.
    raise next((error for error in errors if isinstance(error, ConnectionRefusedError)), errors[0])


async def _connected(address: _Address, source: Any, connect: Connect) -> socket.socket:
    sock = socket.socket(address.family, socket.SOCK_STREAM)
    try:
        tune(sock)
        if source is not None:
            sock.bind(source)
        await connect(sock, address.sockaddr)
    except BaseException:
        sock.close()
        raise
    return sock


def tune(sock: socket.socket) -> None:
    sock.setblocking(False)
    sock.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)


async def _look_up(host: str, port: int) -> list[_Address]:
    """In the system's order, but with the families taking turns, since one may be dead as a whole."""
    with suppress(ValueError):
        if "%" not in host:
            is_six = ipaddress.ip_address(host).version == 6
            return [_Address(socket.AF_INET6 if is_six else socket.AF_INET, (host, port))]
    found: list[Any]
    try:
        found = await anyio.getaddrinfo(host, port, type=socket.SOCK_STREAM)
    except RuntimeError:
        # asyncio's executor takes no work once the main thread has returned.
        found = await anyio.to_thread.run_sync(
            socket.getaddrinfo, host, port, 0, socket.SOCK_STREAM, abandon_on_cancel=True
        )
    families: dict[int, list[_Address]] = {}
    for family, *_, sockaddr in dict.fromkeys(found):
        families.setdefault(family, []).append(_Address(family, sockaddr))
    return [one for one in chain(*zip_longest(*families.values())) if one is not None]
