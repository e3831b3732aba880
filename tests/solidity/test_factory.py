"""The TokenFactory example, and with it LinkFinalizer."""

import pytest

import hlevm
from hlevm.evm.artifacts import builtin
from hlevm.protocol.actions import LinkProof
from scripts.deploy_token import register_on_devnet
from tests.support.contracts import artifact
from tests.support.harness import Harness, RevertedError


@pytest.fixture
def kite(hl):
    register_on_devnet(hl)
    return hl.markets.token("KITE").index


@pytest.fixture
def factory(hl):
    return hl.deploy(artifact("TokenFactory"))


def test_its_token_links_through_the_named_slot_and_crosses(hl, factory, kite):
    hl.writer.spot_send(factory.address, "USDC", "1")
    hl.transact(factory.functions.create(kite, "Kite"))
    erc20 = hl.w3.eth.contract(factory.functions.erc20Of(kite).call(), abi=builtin("LinkedToken").abi)
    assert erc20.functions.linkFinalizer().call() == factory.address

    link = hl.link("KITE", erc20.address, finalizer=factory.functions.finalize(kite))

    assert link.proof is LinkProof.CUSTOM_STORAGE_SLOT
    assert hl.audit("KITE").ok
    hl.to_evm("KITE", "5")
    assert erc20.functions.balanceOf(hl.address).call() == 5 * 10**18
    hl.transact(factory.functions.sendBack(0, 10**8))
    assert hl.read.spot_balance("USDC", user=factory.address).total == 0
    with pytest.raises(hlevm.Reverted, match="FactoryHasErc20"):
        hl.transact(factory.functions.finalize(kite))


def test_each_step_out_of_turn_reverts(devnet, hl, factory, kite):
    def refused(client, call, error):
        with pytest.raises(hlevm.Reverted, match=error):
            client.transact(call)

    stranger, functions = hlevm.connect(devnet, key=devnet.accounts[1]), factory.functions
    refused(stranger, functions.create(kite, "Kite"), "OwnableUnauthorizedAccount")
    refused(hl, functions.create(hl.markets.token("PURR").index, "Purr"), "FactoryNotTheDeployer")
    refused(hl, functions.finalize(kite), "FactoryHasNoErc20")
    hl.transact(functions.create(kite, "Kite"))
    refused(hl, functions.create(kite, "Again"), "FactoryHasErc20")
    refused(stranger, functions.finalize(kite), "OwnableUnauthorizedAccount")
    refused(hl, functions.finalize(kite), "CoreBridgeInactive")
    refused(stranger, functions.sendBack(0, 1), "OwnableUnauthorizedAccount")


def test_the_bridge_refuses_a_token_before_its_link(devnet, kite):
    with pytest.raises(RevertedError, match=rf"CoreBridgeNotLinked\(token={kite}\)"):
        Harness(devnet, "CoreBridge").call("toCore", kite, 1)
