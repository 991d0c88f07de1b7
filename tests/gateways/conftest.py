import pytest

from tests.gateways.interfaces import INTERFACES


@pytest.fixture(params=INTERFACES, ids=lambda interface: interface.scheme)
def interface(request):
    return request.param
