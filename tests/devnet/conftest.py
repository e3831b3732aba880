import pytest

from hlevm.devnet.devnet import Devnet


@pytest.fixture
def net():
    return Devnet()
