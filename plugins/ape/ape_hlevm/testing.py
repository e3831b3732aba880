"""Makes `ape test` fail a test in which Core drops or loses something.

Name it in the project's conftest.py: `pytest_plugins = ["ape_hlevm.testing"]`.
"""

import pytest

import ape_hlevm
from hlevm import Devnet


@pytest.fixture(scope="session")
def hlevm_devnet() -> Devnet:
    """Ape's own devnet takes the place of the one that the `devnet` and `hl` fixtures would make."""
    return ape_hlevm.devnet()


@pytest.fixture(autouse=True)
def _judged_by_hlevm(devnet: Devnet) -> None:
    """hlevm's plugin judges each test that has the `devnet` fixture."""
