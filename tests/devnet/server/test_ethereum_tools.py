"""Hardhat, ethers, viem and forge, unmodified, against a node. And what they rely on."""

import json
import os
import shutil
import subprocess
import sys
import time
from pathlib import Path

import pytest
import requests
from eth_hash.auto import keccak
from websockets.exceptions import InvalidStatus
from websockets.sync.client import connect

import hlevm
from hlevm.devnet.evm.common_contracts import CREATE2_DEPLOYER
from hlevm.devnet.server import activity
from hlevm.evm import artifacts
from hlevm.protocol import addresses
from tests.support.bugs import as_a_new_process
from tests.support.chain import STRANGER, account
from tests.support.command import run
from tests.support.node import rpc, serve

ROOT = Path(__file__).parents[3]


@pytest.fixture
def net():
    return hlevm.Devnet(start=time.time())


@pytest.fixture
def url(net):
    """As `hlevm node` runs, with a block each second."""
    with serve(net, block_time=1) as url:
        yield url


@pytest.fixture
def tool(tmp_path, url):
    """Runs a command in a copy of the project."""
    shutil.copytree(Path(__file__).with_name("project"), tmp_path, dirs_exist_ok=True)
    (tmp_path / "package.json").write_text("{}")
    (tmp_path / "node_modules").symlink_to(ROOT / "node_modules")
    environment = {"PATH": os.environ["PATH"], "HOME": str(tmp_path), "NODE_URL": url, "CI": "true"}
    environment |= {"HARDHAT_NETWORK": "localhost", "NODE_OPTIONS": f"--require {tmp_path / 'loopback.js'}"}

    def tool(*command):
        done = subprocess.run(
            command, capture_output=True, text=True, timeout=150, env=environment, cwd=tmp_path
        )
        assert done.returncode == 0, done.stdout + done.stderr
        return done.stdout.splitlines()[-1]

    return tool


def test_hardhat_ignition_the_network_helpers_and_console_log(net, url, tool, tmp_path):
    lines = []
    activity.follow(net, lambda line, _: lines.append(line))

    result = json.loads(tool("node", "hardhat.js"))

    assert result["count"] == 14
    assert {"log    adding 2 to 5", "log    adding 7 to 7"} <= set(lines)
    hl = hlevm.connect(url, key=net.accounts[0])
    counter = hl.contract(result["counter"], tmp_path / "artifacts/contracts/Counter.sol/Counter.json")
    with pytest.raises(
        hlevm.WouldRevert, match=r"contracts/Counter\.sol:16: `require\(amount != 0\)` failed"
    ):
        hl.transact(counter.functions.add(0))


def test_a_reset_goes_back_to_the_start_even_after_the_log_was_cut_down(net, url):
    def state():
        return {name: set(map(repr, table.dump())) for name, table in net.store.tables.items()}

    rpc(url, "evm_setIntervalMining", 0)
    rpc(url, "evm_setAutomine", True)
    assert rpc(url, "hardhat_reset") is True
    start, instance = url.call(state), rpc(url, "hardhat_metadata")["instanceId"]
    rpc(url, "eth_sendTransaction", {"from": net.accounts[0].address, "to": addresses.WHYPE, "value": "0x1"})
    rpc(url, "hardhat_mine", 100)
    logged = len(net.store._log)
    url.call(net.store.compact)
    assert len(net.store._log) < logged / 4
    snapshot = rpc(url, "evm_snapshot")
    assert (snapshot, rpc(url, "evm_revert", "0x0")) == ("0x1", False)

    rpc(url, "hardhat_reset")
    assert url.call(state) == start
    assert rpc(url, "evm_revert", snapshot) is False
    assert rpc(url, "hardhat_metadata")["instanceId"] != instance


def test_ethers_and_viem_watch_events_by_filter_and_by_socket(url, tool):
    result = json.loads(tool("node", "watch.js", f"{url}/evm", addresses.WHYPE))
    assert result == {"seen": ["7", "7", "7", "7", "true"], "filtered": True}


def test_a_salted_forge_script(net, url, tool, tmp_path):
    (tmp_path / "foundry.toml").write_text('[profile.default]\nsrc = "script"\nevm_version = "cancun"\n')
    solc, forge = Path(sys.executable).with_name("hlevm-solc"), ROOT / "node_modules/.bin/forge"
    sending = ("--rpc-url", url, "--broadcast", "--unlocked", "--sender", account(net))

    tool(forge, "script", "script/Salted.s.sol:Deploy", "--offline", "--use", solc, *sending)

    salted = artifacts.load(tmp_path / "out/Salted.s.sol/Salted.json")
    preimage = b"\xff" + addresses.to_bytes(CREATE2_DEPLOYER) + (1).to_bytes(32) + keccak(salted.bytecode)
    hl = hlevm.connect(url, key=net.accounts[0])
    functions = hl.contract(addresses.from_bytes(keccak(preimage)), salted).functions
    assert functions.half(8).call() == 4
    with pytest.raises(hlevm.WouldRevert, match=r"script/Salted\.s\.sol:10: `require"):
        hl.transact(functions.half(7))
    sent = hl.transact(functions.half(8)).tx_hash
    with as_a_new_process():
        assert run("trace", sent, tmp_path / "out", "--network", url).stdout.startswith(
            "Salted.half(amount=8) -> 4"
        )
    assert list(salted.standard_json["sources"]) == ["script/Salted.s.sol"]


def ask(socket, method, *params):
    socket.send(json.dumps({"jsonrpc": "2.0", "id": 1, "method": method, "params": params}))
    return json.loads(socket.recv(10))


def test_a_subscription_belongs_to_its_socket(net, url):
    address = url.replace("http", "ws")
    with connect(address) as socket, connect(f"{address}/evm") as other:
        arrivals = ask(socket, "eth_subscribe", "newPendingTransactions")["result"]
        assert ask(other, "eth_unsubscribe", arrivals)["result"] is False
        sent = rpc(url, "eth_sendTransaction", {"from": account(net), "to": STRANGER})
        assert json.loads(socket.recv(10))["params"] == {"subscription": arrivals, "result": sent}
        assert ask(socket, "eth_unsubscribe", arrivals)["result"] is True
        rpc(url, "eth_sendTransaction", {"from": account(net), "to": STRANGER})
        assert "Did you mean newHeads" in ask(socket, "eth_subscribe", "newHead")["error"]["message"]


def test_a_strict_node_has_no_filters_subscriptions_or_traces(net):
    with serve(net, strict=True) as url:
        for method in ("eth_newFilter", "eth_newBlockFilter", "debug_traceCall", "debug_traceTransaction"):
            answer = requests.post(url, json={"jsonrpc": "2.0", "id": 1, "method": method}, timeout=10).json()
            assert answer["error"]["code"] == -32601
        with pytest.raises(InvalidStatus):
            connect(url.replace("http", "ws") + "/evm")


@pytest.mark.parametrize(("agent", "interval", "automine"), [("viem", 5, False), ("hardhat 2", 5000, True)])
def test_interval_mining_in_the_units_of_each_tool(net, agent, interval, automine):
    with serve(net, block_time=0.01) as url, connect(url.replace("http", "ws")) as socket:
        request = {"jsonrpc": "2.0", "id": 1, "method": "evm_setIntervalMining", "params": [interval]}
        assert "result" in requests.post(url, json=request, headers={"User-Agent": agent}, timeout=10).json()
        ask(socket, "eth_subscribe", "newHeads")
        first, second = (
            int(json.loads(socket.recv(10))["params"]["result"]["timestamp"], 16) for _ in range(2)
        )
        assert (second - first, rpc(url, "anvil_getAutomine")) == (5, automine)
        rpc(url, "anvil_setIntervalMining", 0)
        block = rpc(url, "eth_blockNumber")
        url.call(url.node._mine_if_due, 5)
        assert rpc(url, "eth_blockNumber") == block
