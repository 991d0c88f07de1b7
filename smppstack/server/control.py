"""What the owner of a running SMSC can do with it."""

from collections.abc import Callable
from concurrent.futures import Future
from threading import get_ident

import anyio

from smppstack.model.checks import check_all, one_of, whole
from smppstack.model.message import Message
from smppstack.model.receipt import State
from smppstack.root_error import SmppstackError
from smppstack.server.listener import Listener
from smppstack.server.requests import Login, Submit
from smppstack.server.smsc import MAX_WAITING


class Pushed:
    """A receipt or an inbound message on its way to a client. It is sent again until it is answered."""

    def __init__(self) -> None:
        self.taken: bool | None = None
        """True once the client has acknowledged all of it; False if it refused for good, or never asked."""
        self._parts = 1
        self._event: anyio.Event | None = None

    async def wait(self) -> bool:
        """Wait for `taken`. That lasts as long as the account stays away, so set a time limit."""
        if self.taken is None:
            self._event = self._event or anyio.Event()
            await self._event.wait()
        return bool(self.taken)

    def _done(self, is_taken: bool) -> None:
        self._parts -= 1
        if self.taken is None and not (is_taken and self._parts):
            self.taken = is_taken
            if self._event is not None:
                self._event.set()


class Server:
    """A running SMSC. Its methods may be called from any thread."""

    def __init__(self, listener: Listener) -> None:
        self._listener = listener
        self._smsc = listener.smsc
        self._thread = get_ident()
        self._held: dict[Submit, list[tuple[Callable[[], None], Pushed]]] = {}
        self.host = listener.host
        self.ports = listener.ports
        """By protocol: `{"smpp": 2775}`."""
        self.ca = listener.ca
        """With `tls=True`, the file with the certificate that the server made. `pin` is that of its key."""
        self.pin = listener.pin

    @property
    def links(self) -> list[Login]:
        """The login of each link that is open."""
        return [peer.login for peer in list(self._smsc.peers) if peer.login is not None]

    def url_for(self, protocol: str | None = None, user: str = "user", password: str = "password") -> str:
        """A URL that `connect` takes."""
        return self._listener.url(protocol, user, password)

    def send_receipt(
        self, submit: Submit, state: State | str = State.DELIVERED, *, error: int | None = None
    ) -> Pushed:
        """Report on an accepted part, if the client asked for that kind of receipt.

        Called in `on_submit`, it follows the answer. Raises `SmppstackError` if too much waits already.
        """
        checked = State(check_all({"state": (one_of(*State), state)})["state"])
        check_all({"error": (whole(999, 0), error or 0)})
        self._check_room(submit.account, submit.protocol)
        pushed = Pushed()

        def push() -> None:
            if not self._smsc.push_receipt(
                submit, checked, self._listener.runtime.clock(), error, pushed._done
            ):
                pushed._done(False)
            self._listener.pump.soon()

        if submit in self._held:
            self._held[submit].append((push, pushed))
        else:
            self._on_loop(push)
        return pushed

    def send_inbound(self, account: str, message: Message, *, protocol: str | None = None) -> Pushed:
        """Deliver a message from a phone: `Message(to=short_code, text, sender=phone)`.

        It goes over the protocol that the account is using, or else the first served. Raises
        `InvalidMessage`, or `SmppstackError` if too much waits already.
        """
        served = [one for one in self._smsc.sides if one.rpartition("+")[2] in self.ports]
        in_use = (one for one in served if (account, one) in self._smsc.mailboxes)
        protocol = protocol or next(in_use, served[0])
        check_all({"protocol": (one_of(*served), protocol)})
        self._check_room(account, protocol)
        pushed = Pushed()

        def push() -> None:
            now = self._listener.runtime.clock()
            pushed._parts = self._smsc.push_inbound(account, protocol, message, now, pushed._done)
            self._listener.pump.soon()

        self._on_loop(push)
        return pushed

    def _on_loop(self, action: Callable[[], None]) -> None:
        """Plain handlers, and the tests that use the pytest fixture, call from other threads."""
        if get_ident() == self._thread:
            action()
            return
        ended: Future[None] = Future()

        def run() -> None:
            try:
                action()
                ended.set_result(None)
            except Exception as error:
                ended.set_exception(error)

        self._listener.runtime.call_from_thread(run)
        ended.result(self._smsc.limits.timeout)

    def _check_room(self, account: str, protocol: str) -> None:
        if not self._smsc.has_room(account, protocol):
            raise SmppstackError(f"too much waits for {account!r} (the limit is {MAX_WAITING:,}); try later")
