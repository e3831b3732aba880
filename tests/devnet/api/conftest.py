import pytest

from tests.support.wire import Wire


@pytest.fixture
def wire(net):
    return Wire(net)


@pytest.fixture
def alice(net):
    return net.accounts[0]


@pytest.fixture
def bob(net):
    return net.accounts[1]
