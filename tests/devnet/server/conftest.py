import logging

import pytest

from tests.support.node import serve


@pytest.fixture
def url(net):
    with serve(net) as url:
        yield url


@pytest.fixture(autouse=True)
def _no_handler_crashes(caplog):
    yield
    assert [record for record in caplog.get_records("call") if record.levelno >= logging.ERROR] == []
