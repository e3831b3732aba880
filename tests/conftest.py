"""What holds for every test: loopback only, no ambient key or network, and repeatable property tests."""

import gc
import ipaddress
import os
import sys
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from tests.support.traffic import Traffic

settings.register_profile(
    "hlevm", derandomize=True, deadline=None, max_examples=50, suppress_health_check=[HealthCheck.too_slow]
)
settings.load_profile("hlevm")

for variable in ("HLEVM_PRIVATE_KEY", "HLEVM_NETWORK"):
    os.environ.pop(variable, None)
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)  # or each subprocess compiles all that it imports
os.environ["HLEVM_OFFLINE"] = "1"
os.environ["HLEVM_CACHE"] = os.environ["XDG_STATE_HOME"] = str(Path(__file__).parent.parent / ".cache")


def is_loopback(host):
    try:
        return host in (None, "", "localhost", b"localhost") or ipaddress.ip_address(host).is_loopback
    except ValueError:
        return False


def refuse_other_hosts(event, arguments):
    if event == "socket.getaddrinfo":
        host = arguments[0]
    elif event in ("socket.connect", "socket.sendto") and isinstance(arguments[1], tuple):
        host = arguments[1][0]
    else:
        return
    if not is_loopback(host):
        raise RuntimeError(f"tests reach loopback only, not {host!r}")


sys.addaudithook(refuse_other_hosts)


@pytest.fixture
def traffic(devnet, monkeypatch):
    return Traffic(devnet, monkeypatch)


def pytest_collection_finish():
    """The imported modules live to the end, and walking them at each collection is slow."""
    gc.freeze()
    gc.set_threshold(20_000)
