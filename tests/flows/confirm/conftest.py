import json

import pytest


@pytest.fixture
def rewrite(devnet, monkeypatch):
    """Replaces some text in the API's answers about an account."""

    def replace(old, new):
        post = devnet.transport.post

        def edited(path, body):
            status, answer = post(path, body)
            return status, answer.replace(old.encode(), new.encode()) if "user" in json.loads(
                body
            ) else answer

        monkeypatch.setattr(devnet.transport, "post", edited)

    return replace
