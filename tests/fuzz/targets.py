from tests.fuzz import gateways, links, lists, wire

TARGETS = wire.TARGETS | links.TARGETS | gateways.TARGETS | lists.TARGETS
