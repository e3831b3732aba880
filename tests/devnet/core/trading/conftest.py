import pytest

from tests.support.desk import Desk


@pytest.fixture
def desk():
    """With the house quoting."""
    desk = Desk()
    yield desk
    desk.audit()


@pytest.fixture
def bare():
    """With empty books."""
    desk = Desk(house=False)
    yield desk
    desk.audit()
