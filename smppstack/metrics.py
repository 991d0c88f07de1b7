"""A client's `stats` as Prometheus metrics."""

from collections.abc import Iterator
from dataclasses import asdict
from typing import Final, Protocol

from smppstack.errors import ConfigError
from smppstack.model.result import Outcome
from smppstack.model.stats import Stats

try:
    from prometheus_client import REGISTRY, CollectorRegistry, Metric
    from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily
    from prometheus_client.registry import Collector
except ImportError:
    raise ImportError("smppstack.metrics needs an extra: pip install 'smppstack[metrics]'") from None

__all__ = ["Metrics"]

_COUNTERS: Final = {
    "parts_written": "Parts written, resends included",
    "throttled": "Refusals for sending too fast",
    "receipts": "Receipts received",
    "unmatched_receipts": "Receipts that matched no message",
    "inbound": "Inbound messages handed to the handler",
    "handler_failures": "Calls of a handler that raised",
    "reconnects": "Attempts to connect again",
}
_GAUGES: Final = {
    "pending": "Messages without a result",
    "in_flight": "Requests written and not answered",
    "tracked": "Messages that wait for a receipt",
    "links": "Links that are logged in",
    "learned_rate": "Parts a second that throttles have taught the client",
}


class _HasStats(Protocol):
    """The async client or the blocking one."""

    @property
    def stats(self) -> Stats: ...


class Metrics(Collector):
    """Make one for the process, and `watch` each client. Counts are read when scraped, not as they change.

    It joins `registry`, by default Prometheus's own; with None, register it yourself.
    """

    def __init__(self, registry: CollectorRegistry | None = REGISTRY) -> None:
        self._clients: dict[str, _HasStats] = {}
        if registry is not None:
            try:
                registry.register(self)
            except ValueError as error:
                raise ConfigError(
                    "this registry has smppstack's metrics already; make one Metrics, and `watch` each client"
                ) from error

    def watch(self, client: _HasStats, account: str = "default") -> None:
        """Report an async or sync client under this value of the label `account`, in place of any before."""
        if not isinstance(account, str) or "://" in account:
            raise ConfigError("account: give a short name; a URL may hold the password")
        if not isinstance(getattr(client, "stats", None), Stats):
            # Found at a scrape instead, it would take all the registry's metrics with it.
            raise ConfigError("client: give a connected client, as `async with connect(url) as client` does")
        self._clients[account] = client

    def collect(self) -> Iterator[Metric]:
        """The metrics of all watched clients. The registry calls this on each scrape."""
        seen = {account: asdict(client.stats) for account, client in list(self._clients.items())}
        messages = CounterMetricFamily(
            "smppstack_messages", "Messages by outcome", labels=["account", "outcome"]
        )
        for account, stats in seen.items():
            for outcome in Outcome:
                messages.add_metric([account, outcome.value], stats[outcome])
        yield messages
        for kind, meanings in ((CounterMetricFamily, _COUNTERS), (GaugeMetricFamily, _GAUGES)):
            for name, meaning in meanings.items():
                family = kind(f"smppstack_{name}", meaning, labels=["account"])
                for account, stats in seen.items():
                    if stats[name] is not None:
                        family.add_metric([account], stats[name])
                yield family
