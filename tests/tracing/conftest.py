import pytest

import hlevm
from tests.support.bugs import compiled


@pytest.fixture(scope="module")
def deployed():
    """A devnet with `Bugs` on it, and that contract's address."""
    net = hlevm.Devnet()
    return net, hlevm.connect(net).deploy(compiled()["Bugs"]).address


@pytest.fixture(scope="module")
def hlevm_devnet(deployed):
    return deployed[0]


@pytest.fixture
def bugs(hl, deployed):
    return hl.contract(deployed[1], compiled()["Bugs"])
