"""Small requests that would take much memory are refused, by a node that cannot have more than 500 MB."""

import subprocess
import sys

import pytest
import requests
from rlp.codec import length_prefix

from tests.support.node import rpc

CAPPED = """
import resource
resource.setrlimit(resource.RLIMIT_DATA, (500 * 10**6,) * 2)
from hlevm.cli import main
main(["node", "--port", "0"])
"""
RETURN_A_MEGABYTE = "0x620f42405ff3"

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces the cap")


@pytest.fixture(scope="module")
def url():
    with subprocess.Popen([sys.executable, "-c", CAPPED], stdout=subprocess.PIPE, text=True) as process:
        try:
            yield next(line.split()[-1] for line in process.stdout if "listening on" in line)
        finally:
            process.kill()


def call(method, *params):
    return {"jsonrpc": "2.0", "id": 1, "method": method, "params": params}


def nested(depth):
    prefixes, size = [], 0
    for _ in range(depth):
        prefixes.append(length_prefix(size, 0xC0))
        size += len(prefixes[-1])
    return b"".join(reversed(prefixes))


@pytest.mark.parametrize("shape", ["deep", "wide"])
def test_a_transaction_of_deeply_nested_or_very_wide_rlp_is_refused(url, shape):
    rlp = nested(200_000) if shape == "deep" else length_prefix(900_000, 0xC0) + b"\x01" * 900_000
    answer = requests.post(url, json=call("eth_sendRawTransaction", "0x02" + rlp.hex()), timeout=30).json()
    assert "not a well-formed" in answer["error"]["message"]


def test_a_batch_with_two_gigabytes_of_answers_is_cut_short(url):
    contract = "0x" + "c0" * 20
    rpc(url, "anvil_setCode", contract, RETURN_A_MEGABYTE)
    answers = requests.post(url, json=[call("eth_call", {"to": contract})] * 1000, timeout=30).json()
    assert ["result" in answer for answer in answers] == [True] * 9 + [False] * 991
    assert answers[-1]["error"]["code"] == -32008
    assert rpc(url, "eth_chainId") == hex(31337)
