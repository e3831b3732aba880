import pytest

from tests.support import invariants
from tests.support.bare_core import BareCore


@pytest.fixture
def bare():
    """A new Core. Whatever the test does to it, its books must balance afterwards."""
    bare = BareCore()
    yield bare
    invariants.check(bare.core)
