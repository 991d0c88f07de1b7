"""What the fake of a web interface has to do."""

from abc import ABC, abstractmethod
from typing import ClassVar

from smppstack.net.http_messages import HttpRequest, HttpResponse
from smppstack.simulator.fakes.api import QueuedDelivery, SimulatorApi


class FakeGateway(ABC):
    """One vendor's web interface. It reads requests and words answers; the simulator decides the rest."""

    scheme: ClassVar[str]
    """That of its clients' URLs, without the s: `wireless+http`."""
    pushes: ClassVar[bool] = False
    """Whether deliveries go to the simulator's `callback_url`, as `callback` words them."""

    def __init__(self, api: SimulatorApi) -> None:
        self.api = api

    @abstractmethod
    def serves(self, request: HttpRequest) -> bool:
        """Whether the request is meant for this vendor. All fakes share one port."""

    @abstractmethod
    async def respond(self, request: HttpRequest) -> HttpResponse | None:
        """None closes the connection without an answer."""

    def callback(self, delivery: QueuedDelivery) -> HttpRequest:
        """If it `pushes`: the vendor's request for a delivery. Its path is ignored."""
        raise NotImplementedError

    def is_taken(self, response: HttpResponse) -> bool:
        """Whether the client's answer to a callback ends the vendor's retries."""
        return 200 <= response.status < 300

    async def run(self) -> None:  # noqa: B027
        """Runs beside the server until it is cancelled, for calls that no delivery causes."""
