"""Contracts choose their constants by the chain id."""

import pytest

import hlevm
from hlevm.devnet.rpc import dispatch
from hlevm.protocol import networks
from tests.support.chain import STRANGER, install
from tests.support.command import run
from tests.support.node import serve

CHAIN_ID = "CHAINID 0 MSTORE 32 0 RETURN"


def seen_by_contracts(hl, contract):
    return int.from_bytes(hl.w3.eth.call({"to": contract}))


@pytest.mark.parametrize("network", networks.PUBLIC.values(), ids=networks.PUBLIC)
def test_a_devnet_with_a_public_id_has_that_networks_constants_and_warns(network, caplog, tmp_path):
    net = hlevm.Devnet(chain_id=network.chain_id)
    assert f"can replay that on {network.name}" in caplog.text
    net.save(tmp_path / "chain.json")
    with serve(hlevm.Devnet.load(tmp_path / "chain.json")) as url:
        hl = hlevm.connect(url, key=net.accounts[0])
        assert seen_by_contracts(hl, install(url.node._net, CHAIN_ID)) == network.chain_id
        assert (hl.markets.hype.index, hl.markets.usdc.erc20) == (network.hype_token, network.usdc)
        assert not hl.network.signs_as_mainnet
    assert hlevm.connect(net).to_core("HYPE", 1).status == "applied"
    refusal = run("node", "--state", tmp_path / "chain.json", "--chain-id", 5, status=2).stderr
    assert f"the id {network.chain_id}" in refusal


def test_a_fork_keeps_the_local_id_and_a_rehearsal_shows_the_sources(caplog):
    source = hlevm.Devnet(chain_id=999)
    contract = install(source, CHAIN_ID)
    caplog.clear()
    assert seen_by_contracts(hlevm.connect(hlevm.Devnet.fork(source)), contract) == 31337
    with hlevm.connect(source).rehearsal() as sim:
        assert seen_by_contracts(sim, contract) == 999
        sent = sim.transact({"to": STRANGER, "value": 1})
        assert int.from_bytes(sim.w3.eth.get_transaction(sent.tx_hash).r) == 0
    assert not caplog.messages
    assert seen_by_contracts(hlevm.connect(hlevm.Devnet.fork(source, chain_id=999)), contract) == 999
    assert "replay" in caplog.text


def test_only_hlevms_own_node_is_believed(monkeypatch):
    net = hlevm.Devnet(chain_id=999)
    monkeypatch.setitem(dispatch.METHODS, "web3_clientVersion", lambda *_: "hyperliquid evm Mainnet")
    with serve(net) as url, pytest.raises(hlevm.Refused, match="nothing is signed"):
        hlevm.connect(url, key=net.accounts[0]).transact({"to": STRANGER, "value": 1})


@pytest.mark.parametrize("chain_id", [0, 2**53, "999", True])
def test_what_is_no_chain_id(chain_id):
    with pytest.raises(hlevm.OutOfRange, match="chain id"):
        hlevm.Devnet(chain_id=chain_id)
