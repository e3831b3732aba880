"""Which error the client raises for what Core drops or loses."""

from contextlib import contextmanager

import pytest

from hlevm.errors import HlevmError


@contextmanager
def told(error, match=None):
    """In place of `pytest.raises` inside `expect_drop`, which would swallow a wrong verdict."""
    with pytest.raises(HlevmError, match=match) as raised:
        yield
    assert isinstance(raised.value, error), raised.value
