"""Whatever arrives gets an answer, and what is refused changes nothing."""

import json
import random

import pytest

from hlevm.devnet.rpc.dispatch import METHODS
from tests.support.chain import STRANGER, account, contents, send


def request(method, *params, **more):
    return {"jsonrpc": "2.0", "id": 1, "method": method, "params": list(params), **more}


def test_a_batch_answers_each_request_alone_and_no_notification(net):
    silent = {"jsonrpc": "2.0", "method": "evm_mine"}
    replies = net.rpc([silent, request("eth_blockNumber", id="a"), request("nothing", id=None), 7])
    assert [(reply["id"], reply.get("result") or reply["error"]["code"]) for reply in replies] == [
        ("a", "0x1"),
        (None, -32601),
        (None, -32600),
    ]
    assert net.rpc([silent]) is None


@pytest.mark.parametrize(
    ("sent", "code"),
    [
        ([], -32600),
        ([request("evm_mine")] * 1001, -32600),
        ("text", -32600),
        (request(5), -32600),
        (request("evm_mine", id=[]), -32600),
        (request("eth_getBalance"), -32602),
        (request("eth_getBalance", "0x12"), -32602),
        (request("eth_chainId", 1), -32602),
        (request("eth_chainId") | {"params": {"a": 1}}, -32602),
        (request("eth_sendRawTransaction", "0x02c0"), -32602),
        (request("anvil_mine", 10**9), -32602),
        (request("hlevm_fund", STRANGER, {"evn": {}}), -32602),
        (request("hlevm_fund", STRANGER, {"core": {"USDC": 1, "NONE": 1}}), -32602),
    ],
)
def test_malformed_requests(net, sent, code):
    before = contents(net)
    assert net.rpc(sent)["error"]["code"] == code
    assert contents(net) == before


def test_random_parameters_give_a_result_or_an_error_that_changes_nothing(net):
    chance = random.Random(1)
    atoms = [None, True, -1, 0, 3, 2**64 - 1, 2**256, 1.5, float("nan"), "", "0x", "0x1", "0xzz", "latest"]
    atoms += ["0x" + "ff" * 32, "\ud800", "BTC", "HYPE", "1e99", STRANGER, account(net), send(net, STRANGER)]
    keys = [
        "from",
        "to",
        "gas",
        "value",
        "data",
        "nonce",
        "accessList",
        "gasPrice",
        "maxFeePerGas",
        "chainId",
    ]
    keys += ["topics", "address", "fromBlock", "blockHash", "core", "perp", "evm", "HYPE", "code", STRANGER]

    def value(depth=0):
        kind = chance.randrange(4 if depth < 3 else 2)
        if kind < 2:
            return chance.choice(atoms)
        members = [value(depth + 1) for _ in range(chance.randrange(3))]
        fields = {chance.choice(keys): member for member in members}
        return members if kind == 2 else fields | chance.choice([{}, {"from": account(net)}])

    before, errors = contents(net), 0
    for method in sorted(METHODS) * 150:
        snapshot, version = net.snapshot(), net.store.version
        reply = net.rpc(request(method, *(value() for _ in range(chance.randrange(4)))))
        json.dumps(reply, allow_nan=False)
        if "error" in reply:
            errors += 1
            assert net.store.version == version or contents(net) == before, (method, reply)
        net.revert(snapshot, keep=False)
    assert 0 < errors < 150 * len(METHODS)
