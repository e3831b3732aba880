"""The contracts that tools and libraries expect at their usual addresses."""

from pathlib import Path

import pytest
from eth_hash.auto import keccak

import hlevm
from hlevm.devnet.evm.common_contracts import CREATE2_DEPLOYER, SAFE_SINGLETON_FACTORY, TOKEN_REGISTRY
from hlevm.evm.artifacts import builtin
from hlevm.protocol import addresses
from tests.support.chain import RpcFailure, call, rpc, send

DEVNETS = {
    "new": hlevm.Devnet,
    "saved by release 1": lambda: hlevm.Devnet.load(Path(__file__).parents[1] / "states/version1.json"),
    "fork": lambda: hlevm.Devnet.fork(hlevm.Devnet()),
}


@pytest.mark.parametrize("kind", DEVNETS)
@pytest.mark.parametrize("factory", [CREATE2_DEPLOYER, SAFE_SINGLETON_FACTORY])
def test_a_factory_deploys_at_the_salted_address_once(kind, factory):
    net, salt, contract = DEVNETS[kind](), keccak(b"salt"), builtin("WHYPE")
    expected = keccak(b"\xff" + addresses.to_bytes(factory) + salt + keccak(contract.bytecode))[12:]
    assert call(net, factory, salt + contract.bytecode) == expected
    send(net, factory, salt + contract.bytecode, sender=net.accounts[7].address)
    assert rpc(net, "eth_getCode", "0x" + expected.hex()) == "0x" + contract.runtime.hex()
    with pytest.raises(RpcFailure, match="reverted"):
        call(net, factory, salt + contract.bytecode)


def test_the_registry_starts_with_what_set_token_info_would_write(devnet, hl):
    registry = hl.contract(TOKEN_REGISTRY, builtin("TokenRegistry")).functions
    purr = hl.markets.token("PURR")
    assert registry.getTokenIndex(addresses.checksum(purr.erc20)).call() == purr.index
    assert registry.getTokenIndex(registry.getTokenAddress(0).call()).call() == 0
    before = devnet.chain.world.storage.items() - set()
    hl.transact(registry.batchSetTokenInfo(0, purr.index))
    assert devnet.chain.world.storage.items() == before


def test_a_token_linked_later_is_missing_until_it_is_registered():
    net = DEVNETS["saved by release 1"]()
    hl = hlevm.connect(net, key=net.accounts[7])
    registry, kite = hl.contract(TOKEN_REGISTRY, builtin("TokenRegistry")).functions, hl.markets.token("KITE")
    lookup = registry.getTokenIndex(addresses.checksum(kite.erc20))
    with pytest.raises(hlevm.Reverted, match="TokenNotFound"):
        hl.transact(lookup)
    hl.transact(registry.setTokenInfo(kite.index))
    assert lookup.call() == kite.index
    with pytest.raises(hlevm.Reverted, match="NoEvmContract"):
        hl.transact(registry.setTokenInfo(hl.network.hype_token))
    with pytest.raises(hlevm.Reverted, match="PrecompileCallFailed"):
        hl.transact(registry.setTokenInfo(99_999))


def test_usdc_answers_whether_an_address_is_blacklisted(hl):
    assert hl.contract(hl.network.usdc, builtin("USDC")).functions.isBlacklisted(hl.address).call() is False
