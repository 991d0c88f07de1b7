"""What a vendor's interface has to do. Pacing, retries and matching are the engine's."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from contextlib import AsyncExitStack
from typing import TYPE_CHECKING, Any, ClassVar, Generic, Self, TypeVar

from smppstack.dialects.base import Encoded, Fragment, Verdict
from smppstack.dialects.checks import check_switches, check_times, content_of
from smppstack.engine.scheduler import Draft, Reply
from smppstack.errors import ConfigError, InvalidMessage
from smppstack.gateways.deliveries import Deliver
from smppstack.gateways.options import Options
from smppstack.model.message import Message
from smppstack.model.settings import Settings
from smppstack.net.accepting import Acceptor
from smppstack.net.http_client import HttpPool
from smppstack.net.http_messages import HttpRequest, HttpResponse
from smppstack.smpp.kernels import plain_key
from smscodecs import Splitter

if TYPE_CHECKING:
    from smppstack.client.client import Client
    from smppstack.gateways.unhandled import FetchedRows

O = TypeVar("O", bound=Options)  # noqa: E741


class Gateway(ABC, Generic[O]):
    """A subclass's public methods are what only that vendor has. All that begins with _ serves the client."""

    name: ClassVar[str]
    """The vendor, as errors call it."""
    _options_type: ClassVar[type[Options]] = Options
    _path: ClassVar[str] = "/"
    _ports: ClassVar[tuple[int, int]] = (80, 443)
    """Without TLS, and with it."""
    _profile: ClassVar[str | None] = None
    """Gives its parameters, keywords and error names, but not its settings, which are for SMPP and UCP."""
    _defaults: ClassVar[Mapping[str, Any]] = {}
    _lacks: ClassVar[tuple[str, ...]] = ()
    """The keywords of `Message` that the interface has no way to say; `binary` stands for bytes as text."""
    _has_callbacks: ClassVar[bool] = False
    _most_in_request = 1
    _key_of = staticmethod(plain_key)
    """`key_with_number` where all recipients of a request get the same id."""

    def __init__(self, settings: Settings, options: O, path: str) -> None:
        self.callback_port: int | None = None
        """Where the client's own server takes callbacks, if it runs one."""
        self._settings = settings
        self._options = options
        self._url_path = path or self._path
        self._splitter = Splitter(max_parts=settings.max_parts)
        # The client sets these before `_open`.
        self._wants_receipts = self._wants_inbound = False
        self._deliver: Deliver

    @classmethod
    def of(cls, client: "Client") -> Self:
        """`client.gateway`, with its type."""
        if not isinstance(client.gateway, cls):
            raise ConfigError(f"this client is not connected to {cls.name}")
        return client.gateway

    @property
    def deletes_on_fetch(self) -> bool:
        """Whether this client fetches deliveries that the vendor then forgets, so that none comes again."""
        return False

    @classmethod
    def _default_port(cls, settings: Mapping[str, Any]) -> int:
        return cls._ports[bool(settings.get("tls"))]

    @abstractmethod
    def _draft(self, message: Message, extra: dict[Any, Any]) -> Draft:
        """Check a message, or raise `InvalidMessage`. `extra` is the message's over the account's."""

    @abstractmethod
    async def _send(self, drafts: list[Draft]) -> list[Reply]:
        """A reply for each. Raising `Unsent` or `Lost` stands for all of them."""

    async def _open(self, stack: AsyncExitStack) -> None:
        """What this raises, `connect` raises."""

    async def _log_in(self) -> None:
        """`connect` waits for it and raises its error. Unlike `_open`, it can be cancelled."""

    async def _run(self) -> None:
        """Runs beside the client until it is cancelled: polling, say."""

    async def _stop_fetching(self) -> None:
        """The handlers still take deliveries: the time to hand over what the vendor has no copy of."""

    async def _finish_fetching(self) -> None:
        """The time to drain is up, and cut `_stop_fetching` short: wait only for what would be lost."""

    async def _close(self) -> None:
        """The handlers are done and `_run` still runs: the time for last acknowledgements."""

    def _save_parts(self, parts: list[Fragment]) -> bool:
        """The client has closed with these parts of long messages. Returns whether all of them are kept."""
        return False

    def _entrust_rows(self) -> "FetchedRows | None":
        """See `unhandled.take_charge`."""
        return None

    @property
    def _polls_account(self) -> bool:
        """Whether it fetches what waits for the account, and not just the reports on its own requests."""
        return False

    def _why_no_receipts(self, can_be_called_back: bool) -> str | None:
        if not self._has_callbacks:
            return f"{self.name} gives no receipts that we can read"
        if not can_be_called_back:
            return "receipts come as callbacks; set callback_secret, and callback_port or mount `Callbacks`"
        return None

    def _own_server(self) -> Acceptor | None:
        """What serves `callback_port`, where the vendor does not call back over HTTP."""
        return None

    async def _callback(self, request: HttpRequest) -> HttpResponse:
        """Answer a request of the vendor's that has passed the guards. `ValueError` makes it a 400."""
        raise ValueError(f"{self.name} sends no callbacks")


class WebGateway(Gateway[O]):
    _has_plain_fallback = False

    def __init__(self, settings: Settings, options: O, path: str) -> None:
        super().__init__(settings, options, path)
        self._http = HttpPool(settings, plain_fallback=self._has_plain_fallback)

    async def _open(self, stack: AsyncExitStack) -> None:
        stack.push_async_callback(self._http.aclose)


class GatewayDialect:
    """A gateway, as the engine's outbox and inbox see it."""

    has_stamped_ids = False

    def __init__(self, gateway: Gateway[Any]) -> None:
        self.writer = self
        self._gateway = gateway

    def key_of(self, message_id: str, recipient: str) -> str:
        return self._gateway._key_of(message_id, recipient)

    def status_of(self, verdict: Verdict) -> int:
        return int(verdict is not Verdict.TAKEN)

    def encode(self, message: Message) -> Encoded:
        gateway = self._gateway
        is_binary = isinstance(content_of(message.text), bytes)
        check_switches(message)
        check_times(message.send_at, message.valid_for)
        for feature in gateway._lacks:
            if is_binary if feature == "binary" else getattr(message, feature):
                raise InvalidMessage(f"{feature}: {gateway.name} does not offer it; leave it out")
        if not isinstance(message.extra or {}, Mapping):
            raise InvalidMessage(f"extra: it must be a dict, not {type(message.extra).__name__}")
        extra = {**(gateway._settings.extra or {}), **(message.extra or {})}
        draft = gateway._draft(message, {name: value for name, value in extra.items() if value is not None})
        return [draft], draft.recipient, draft.wants_receipt, None
