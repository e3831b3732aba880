"""For transactions that do not touch Core, our traces and gas are anvil's."""

import re
import subprocess
from pathlib import Path

import pytest
import requests

import hlevm
from hlevm.protocol import abi, addresses
from tests.support.bugs import compiled
from tests.support.chain import STRANGER, account, assemble, rpc

ANVIL = next((Path(__file__).parents[2] / "node_modules/@foundry-rs").glob("anvil-*/bin/anvil*"))
CALLS = {"tracer": "callTracer", "tracerConfig": {"withLog": True}}

TRANSACTIONS = {
    "storage and a nested call": (abi.call("nested(uint256)", 9), 0),
    "a nested custom error": (abi.call("nested(uint256)", 1), 0),
    "a reason": (abi.call("bare(uint256)", 3), 0),
    "a panic": (abi.call("panic(uint256,uint256)", 1, 0), 0),
    "a caught revert": (abi.call("catching(uint256)", 1), 0),
    "logs around a call": (abi.call("catching(uint256)", 7), 0),
    "no code": (abi.call("ask(address)", STRANGER), 0),
    "not payable": (abi.call("nested(uint256)", 9), 1),
    "too little to send": (abi.call("pay(bytes,uint256)", b"", 10**20), 1),
    "out of gas": (abi.call("starve()"), 0),
    "recursion": (abi.call("deep(uint256)", 5), 0),
    "every kind of call, and a refund": (abi.call("kinds()"), 10),
}


@pytest.fixture(scope="module")
def nodes():
    """A way to call each of the two."""
    command = [ANVIL, "--port", "0", "--hardfork", "cancun", "--steps-tracing"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        try:
            host = next(filter(None, (re.search(r"Listening on (\S+)", line) for line in process.stdout)))[1]

            def anvil(method, *params):
                request = {"jsonrpc": "2.0", "id": 1, "method": method, "params": params}
                return requests.post(f"http://{host}", json=request, timeout=60).json()["result"]

            net = hlevm.Devnet()
            yield (lambda *request: rpc(net, *request)), anvil
        finally:
            process.kill()


@pytest.fixture(scope="module")
def mined(nodes):
    """Each transaction's hash on the devnet and on anvil."""
    sender = account(hlevm.Devnet())
    contract = addresses.created(sender, 0)

    def send(node, to, data, value):
        fields = {
            "from": sender,
            "to": to,
            "data": "0x" + data.hex(),
            "value": hex(value),
            "gas": hex(2_900_000),
        }
        sent = node("eth_sendTransaction", fields)
        node("evm_mine")  # anvil answers before it has mined
        return sent

    planned = {"a deployment": (None, compiled()["Bugs"].bytecode, 0)}
    planned |= {name: (contract, *terms) for name, terms in TRANSACTIONS.items()}
    return {name: [send(node, *terms) for node in nodes] for name, terms in planned.items()}


@pytest.mark.parametrize("name", ["a deployment", *TRANSACTIONS])
def test_calls_gas_and_opcodes(nodes, mined, name):
    def both(method, *params):
        return [node(method, sent, *params) for node, sent in zip(nodes, mined[name], strict=True)]

    ours, theirs = both("eth_getTransactionReceipt")
    assert (ours["status"], ours["gasUsed"]) == (theirs["status"], theirs["gasUsed"])

    ours, theirs = both("debug_traceTransaction", CALLS)
    assert ours == theirs

    ours, theirs = both("debug_traceTransaction", {})
    fields = ("pc", "op", "gas", "gasCost", "depth", "stack")
    for trace in (ours, theirs):
        trace["structLogs"] = [[step[field] for field in fields] for step in trace["structLogs"]]
    assert ours == theirs


HALTS = [
    "0 JUMP",
    "POP",
    "1 0xffffff MSTORE",
    "0x6001 0 RETURN",
    "0xef 0 MSTORE8 1 0 RETURN",
    "1 1 0 RETURNDATACOPY",
    "0 0 0 1 CREATE",
    "0 0 0 0 CREATE2 0 0 0 0 CREATE2",
    "0 0 1 0 9 50000 STATICCALL",
    "0 0 0 0 2 1 STATICCALL",
    "0 0 0 0 0 4 GAS CALLCODE",
    *(
        f"0x4e487b71 0 MSTORE {code} 32 MSTORE 36 28 REVERT"
        for code in (0, 1, 17, 33, 34, 49, 50, 65, 81, 99)
    ),
]


@pytest.mark.parametrize("code", [b"\xfe", b"\x0c", *map(assemble, HALTS)], ids=["0xfe", "0x0c", *HALTS])
def test_the_words_for_each_way_to_halt(nodes, code):
    call = {"from": STRANGER, "data": "0x" + code.hex(), "gas": hex(20_000_000), "gasPrice": "0x0"}
    ours, theirs = (node("debug_traceCall", call, "latest", CALLS) for node in nodes)
    assert ours == theirs
