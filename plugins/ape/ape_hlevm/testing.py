"""Makes `ape test` fail a test in which Core drops or loses something.

Name it in the project's conftest.py: `pytest_plugins = ["ape_hlevm.testing"]`.
"""

from typing import Any

import pytest

import ape_hlevm
from hlevm import Devnet
from hlevm.evm import artifacts
from hlevm.pytest_plugin import judge


@pytest.fixture(scope="session")
def hlevm_devnet(project: Any) -> Devnet:
    for contract in project.load_contracts().values():
        artifacts.read(contract)  # so that traces know its names
    return ape_hlevm.devnet()


@pytest.fixture(autouse=True)
def devnet(hlevm_devnet: Devnet, request: pytest.FixtureRequest) -> Devnet:
    """Ape puts it back itself, once it has read the test's receipts."""
    judge(request.node, hlevm_devnet)
    return hlevm_devnet
