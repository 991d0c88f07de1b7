"""What the owner of a running SMSC can do with it."""

from collections.abc import Callable, Mapping
from concurrent.futures import Future
from functools import partial
from threading import get_ident
from typing import Final

from smppstack.errors import ConfigError, InvalidMessage, SmppstackError
from smppstack.model.checks import check_all, one_of, text, whole
from smppstack.model.message import Message
from smppstack.model.receipt import State
from smppstack.model.secret import Concealed
from smppstack.server.listener import Listener
from smppstack.server.pushed import Pushed
from smppstack.server.requests import Login, Submit
from smppstack.server.smsc import MAX_WAITING

_LOOP_TIMEOUT: Final = 60.0


class Server:
    """A running SMSC, as `serve` gives it. Its methods may be called from any thread."""

    def __init__(self, listener: Listener, accounts: Mapping[str, str] | None) -> None:
        self._listener = listener
        self._smsc = listener.smsc
        self._accounts = {} if accounts is None else accounts
        self._thread = get_ident()
        self._is_running = True
        # The receipts that wait for their submit to be answered.
        self._held: dict[Submit, list[Callable[[], None]]] = {}
        self._unsettled: set[Pushed] = set()
        self.host = listener.host
        """The address that it listens on."""
        self.ports = listener.ports
        """By protocol: `{"smpp": 2775}`."""
        self.ca = listener.ca
        """With `tls=True`, the file with the certificate that the server made; otherwise None."""
        self.pin = listener.pin
        """With `tls=True`, the value for a client's `pin` setting; otherwise None."""

    @property
    def links(self) -> list[Login]:
        """The login of each link that is open."""
        return [peer.login for peer in list(self._smsc.peers) if peer.login is not None]

    def url_for(
        self, protocol: str | None = None, account: str | None = None, password: str | None = None
    ) -> str:
        """A URL that `connect` takes: by default for the first protocol, and the first account's password.

        Where the server has no list of accounts, they are `user` and `password`.
        """
        with Concealed():
            account = next(iter(self._accounts), "user") if account is None else account
            password = self._accounts.get(account, "password") if password is None else password
            return self._listener.url(protocol, account, password)

    def send_receipt(
        self, submit: Submit, state: State | str = State.DELIVERED, *, error: int | None = None
    ) -> Pushed:
        """Report on an accepted part, if the client asked for that kind of receipt.

        `error` is the code that it carries, up to 999. Called in `on_submit`, the receipt follows the
        answer. Raises `SmppstackError` if too much waits already, or if the server has stopped.
        """
        if not isinstance(submit, Submit) or submit.protocol not in self._smsc.sides:
            raise ConfigError("submit: give a Submit of this server's, such as one of a message's `parts`")
        state = State(check_all({"state": (one_of(*State), state)})["state"])
        code = None if error is None else check_all({"error": (whole(999, 0), error)})["error"]
        pushed = Pushed()
        settle = partial(self._settle, pushed)

        def push() -> None:
            if not self._smsc.push_receipt(submit, state, self._listener.runtime.clock(), code, settle):
                settle(False)
            self._listener.io_loop.soon()

        def push_or_hold() -> None:
            self._check_room(submit.account, submit.protocol)
            self._unsettled.add(pushed)
            if submit in self._held:
                self._held[submit].append(push)
            else:
                push()

        self._on_loop(push_or_hold)
        return pushed

    def send_inbound(self, account: str, message: Message, *, protocol: str | None = None) -> Pushed:
        """Deliver a message from a phone, `Message(short_code, text, sender=phone)`, to an account.

        It goes over the protocol that the account is using, or else the first served. Raises
        `InvalidMessage`; or `SmppstackError` if too much waits already, or if the server has stopped.
        """
        check_all({"account": (text, account)})
        if self._accounts and account not in self._accounts:
            raise ConfigError(f"account: {account!r} cannot log in to this server; name one of its accounts")
        if not isinstance(message, Message):
            raise InvalidMessage(f"expected a Message(to, text), not {type(message).__name__}")
        served = [one for one in self._smsc.sides if one.rpartition("+")[2] in self.ports]
        in_use = (one for one in served if (account, one) in self._smsc.mailboxes)
        chosen = check_all({"protocol": (one_of(*served), protocol or next(in_use, served[0]))})["protocol"]
        pushed = Pushed()

        def push() -> None:
            self._check_room(account, chosen)
            now, settle = self._listener.runtime.clock(), partial(self._settle, pushed)
            pushed._parts = self._smsc.push_inbound(account, chosen, message, now, settle)
            self._unsettled.add(pushed)
            self._listener.io_loop.soon()

        self._on_loop(push)
        return pushed

    def _settle(self, pushed: Pushed, is_taken: bool) -> None:
        pushed._settle_part(is_taken)
        if pushed.taken is not None:
            self._unsettled.discard(pushed)

    def _stop(self) -> None:
        self._is_running = False
        while self._unsettled:
            self._unsettled.pop()._settle_part(False)

    def _on_loop(self, action: Callable[[], None]) -> None:
        """Plain handlers, and the tests that use the pytest fixture, call from other threads."""
        if not self._is_running:
            raise SmppstackError("the server has stopped")
        if get_ident() == self._thread:
            action()
            return
        ended: Future[None] = Future()

        def run() -> None:
            try:
                self._on_loop(action)
                ended.set_result(None)
            except Exception as error:
                ended.set_exception(error)

        self._listener.runtime.call_from_thread(run)
        ended.result(_LOOP_TIMEOUT)

    def _check_room(self, account: str, protocol: str) -> None:
        if not self._smsc.has_room(account, protocol):
            raise SmppstackError(f"too much waits for {account!r} (the limit is {MAX_WAITING:,}); try later")
