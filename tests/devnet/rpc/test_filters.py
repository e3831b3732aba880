"""Filters, and the controls that Hardhat's and anvil's users expect."""

import pytest

from hlevm.devnet.evm import filters
from tests.support.chain import (
    CONTRACT,
    GWEI,
    STRANGER,
    RpcFailure,
    head,
    install,
    number,
    receipt,
    rpc,
    send,
)

TOPIC = "0x" + "00" * 31 + "07"


def test_each_filter_gives_what_is_new_since_the_last_look(net):
    emitter = install(net, "7 0 0 LOG1 8 0 0 LOG1")
    early = send(net, emitter)
    logs = rpc(net, "eth_newFilter", {"address": emitter, "topics": [TOPIC], "fromBlock": "0x0"})
    ended = rpc(net, "eth_newFilter", {"fromBlock": "0x0", "toBlock": head(net)["number"]})
    blocks, arrivals = rpc(net, "eth_newBlockFilter"), rpc(net, "eth_newPendingTransactionFilter")

    sent = send(net, emitter)

    expected = {
        logs: receipt(net, sent)["logs"][:1],
        ended: [],
        blocks: [head(net)["hash"]],
        arrivals: [sent],
    }
    assert {each: rpc(net, "eth_getFilterChanges", each) for each in expected} == expected
    assert [rpc(net, "eth_getFilterChanges", each) for each in expected] == [[]] * 4
    assert [log["transactionHash"] for log in rpc(net, "eth_getFilterLogs", logs)] == [early, sent]
    assert [rpc(net, "eth_uninstallFilter", logs) for _ in range(2)] == [True, False]
    for method, filter_id in (("eth_getFilterChanges", logs), ("eth_getFilterLogs", blocks)):
        with pytest.raises(RpcFailure, match="filter not found"):
            rpc(net, method, filter_id)


def test_a_filter_misses_no_block_that_is_mined_after_a_revert(net):
    blocks, snapshot = rpc(net, "eth_newBlockFilter"), net.snapshot()
    net.mine(3)
    rpc(net, "eth_getFilterChanges", blocks)
    net.revert(snapshot)
    send(net, STRANGER)
    assert rpc(net, "eth_getFilterChanges", blocks) == [head(net)["hash"]]


def test_a_filter_that_is_left_alone_is_removed_rather_than_left_with_a_gap(net, monkeypatch):
    monkeypatch.setattr(filters, "MAX_FILTERS", 2)
    monkeypatch.setattr(filters, "MAX_UNREAD", 3)
    polled, forgotten = rpc(net, "eth_newBlockFilter"), rpc(net, "eth_newBlockFilter")
    rpc(net, "eth_getFilterChanges", polled)
    overflowing = rpc(net, "eth_newBlockFilter")
    for _ in range(2):
        net.mine(2)
        assert len(rpc(net, "eth_getFilterChanges", polled)) == 2
    assert [rpc(net, "eth_uninstallFilter", each) for each in (forgotten, overflowing)] == [False, False]


@pytest.mark.parametrize(("fee", "following"), [(8 * GWEI, 7 * GWEI), (0, GWEI // 10)])
def test_the_base_fee_is_set_for_one_block(net, fee, following):
    snapshot = net.snapshot()
    rpc(net, "anvil_setNextBlockBaseFeePerGas", hex(fee))
    assert number(net, "eth_gasPrice") == fee
    assert int(receipt(net, send(net, STRANGER))["effectiveGasPrice"], 16) == fee
    assert number(net, "eth_gasPrice") == pytest.approx(following, rel=0.01)
    net.revert(snapshot)
    assert number(net, "eth_gasPrice") == GWEI // 10


def test_a_waiting_transaction_can_be_dropped(net):
    net.automine = False
    sent = send(net, STRANGER)
    assert [rpc(net, "hardhat_dropTransaction", sent) for _ in range(2)] == [True, False]
    net.mine()
    assert receipt(net, sent) is None


@pytest.mark.parametrize(
    ("request_", "words"),
    [
        (("hardhat_setCoinbase", STRANGER), "no one can choose them"),
        (("hardhat_reset",), "evm_snapshot"),
        (("hardhat_reset", {"forking": {"jsonRpcUrl": "http://127.0.0.1:1"}}), "--fork"),
        (("evm_setIntervalMining", 5), "no timer"),
        (("debug_traceCall", {"to": CONTRACT}, "0x5"), "latest state"),
        (("debug_traceCall", {"to": CONTRACT}, "latest", {"tracer": "{result: 1}"}), "not supported"),
        (("debug_traceTransaction", TOPIC), "not found"),
        (("eth_newFilter", {"address": "0x12"}), "address"),
    ],
)
def test_what_cannot_be_done_says_why(net, request_, words):
    with pytest.raises(RpcFailure, match=words):
        rpc(net, *request_)


def test_a_traced_call_takes_overrides_and_shows_memory_and_storage(net):
    code = {"code": "0x600760005560086000526000"}  # SSTORE(0, 7), MSTORE(0, 8), PUSH 0
    options = {"stateOverrides": {CONTRACT: code}, "enableMemory": True, "disableStack": True}
    steps = rpc(net, "debug_traceCall", {"to": CONTRACT}, "latest", options)["structLogs"]
    assert steps[2]["storage"] == {f"{0:064x}": f"{7:064x}"}
    assert (steps[-1]["memory"], "stack" in steps[-1]) == ([f"{8:064x}"], False)
    assert rpc(net, "eth_getCode", CONTRACT) == "0x"
