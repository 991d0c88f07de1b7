import asyncio

import pytest
from prometheus_client import CollectorRegistry, generate_latest

from smppstack import ConfigError, Message, connect, sync
from smppstack.metrics import Metrics


def test_two_accounts_are_scraped_as_one_family_each():
    registry = CollectorRegistry()
    metrics = Metrics(registry)
    with sync.connect("sim://") as first, sync.connect("sim://?binds=2") as second:
        metrics.watch(first, "first")
        metrics.watch(second, "second")
        first.send(Message("+447700900123", "Hi", receipt=True)).receipt(5)
        second.send(Message("nobody", "Hi"))
        lines = generate_latest(registry).decode().splitlines()
        with pytest.raises(ConfigError, match="password"):
            metrics.watch(first, "smpp://u:p@host")
        with pytest.raises(ConfigError, match="connected client"):
            metrics.watch(connect("sim://"))
    assert {
        'smppstack_messages_total{account="first",outcome="accepted"} 1.0',
        'smppstack_messages_total{account="second",outcome="not_sent"} 1.0',
        'smppstack_receipts_total{account="first"} 1.0',
        'smppstack_links{account="second"} 2.0',
    } <= set(lines)
    assert lines.count("# TYPE smppstack_links gauge") == 1


def test_a_closed_sync_client_can_be_scraped_from_an_event_loop():
    registry = CollectorRegistry()
    with sync.connect("sim://") as client:
        Metrics(registry).watch(client)
        client.send(Message("+447700900123", "Hi"))

    async def scrape():
        return registry.get_sample_value("smppstack_parts_written_total", {"account": "default"})

    assert asyncio.run(scrape()) == 1


def test_a_second_metrics_on_one_registry_names_the_cure():
    registry = CollectorRegistry(auto_describe=True)  # as the default registry is
    Metrics(registry)
    with pytest.raises(ConfigError, match="make one Metrics"):
        Metrics(registry)
