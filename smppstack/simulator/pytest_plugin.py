"""The `smsc` fixture, which pytest finds wherever smppstack is installed."""

from collections.abc import Iterator

import pytest

from smppstack.errors import ConfigError
from smppstack.model.secret import Concealed
from smppstack.net.background import Background
from smppstack.server import Simulator, simulator


def pytest_configure(config: pytest.Config) -> None:
    config.addinivalue_line("markers", "smsc(**options): the options of the `smsc` fixture's simulator")


@pytest.fixture
def smsc(request: pytest.FixtureRequest) -> Iterator[Simulator]:
    """A simulated SMSC of this test's own: connect to `smsc.url`, then look at `smsc.messages`.

    It runs in a thread, so it serves plain, asyncio and trio tests alike.
    """
    with Concealed():
        background = _start(request)
    try:
        yield background.value
    finally:
        background.close()


def _start(request: pytest.FixtureRequest) -> Background[Simulator]:
    markers = list(request.node.iter_markers("smsc"))[::-1]
    if any(marker.args for marker in markers):
        raise ConfigError("the marker `smsc` takes only keywords, as in smsc(rate=200)")
    options = {name: value for marker in markers for name, value in marker.kwargs.items()}
    return Background(lambda: simulator(**options))
