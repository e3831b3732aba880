"""The system contracts and each linked token's ERC-20, at the addresses that they have on the network."""

from collections.abc import Iterable
from functools import lru_cache

import eth_abi

from hlevm.core.rules import bridge
from hlevm.core.state import Core
from hlevm.core.state.store import Store
from hlevm.devnet.evm import common_contracts
from hlevm.devnet.evm.machine import Machine
from hlevm.devnet.evm.minting import deal
from hlevm.devnet.evm.records import Block, Call
from hlevm.devnet.evm.world import Changes, World
from hlevm.evm.artifacts import builtin
from hlevm.protocol import addresses, units
from hlevm.protocol.assets import Token
from hlevm.protocol.networks import BIG_BLOCK_GAS, USDC_TOKEN, Network

USER_HYPE = 10_000

_BLOCK = Block(number=0, hash=b"", parent_hash=b"", timestamp=0, base_fee=0)
_PLAIN = {
    addresses.CORE_WRITER: "CoreWriter",
    addresses.HYPE_SYSTEM: "HypeSystem",
    addresses.WHYPE: "WHYPE",
    addresses.MULTICALL3: "Multicall3",
}


def create(world: World, core: Core, users: Iterable[str]) -> None:
    """Core's genesis comes first: each system address gets all that Core has issued."""
    for address, name in _PLAIN.items():
        world.set("code", address, builtin(name).runtime)
    for user in users:
        world.set("balance", user, USER_HYPE * 10**units.HYPE_EVM_DECIMALS)
    for token in core.tokens.values():
        if token.evm_extra_wei_decimals is not None:
            amount = backing(token, core.issued.get(token.index, 0))
            if token.erc20:
                world.apply(_erc20(core.network, token, amount))
            else:
                world.set("balance", token.system_address, amount)
        if token.evm_contract:
            world.set("storage", *common_contracts.registration(token.evm_contract, token.index))


def backing(token: Token, wei: int) -> int:
    """The EVM amount that covers `wei` on Core."""
    amount, remainder = bridge.core_to_evm(wei, bridge.extra_decimals(token))
    return amount + bool(remainder)


@lru_cache(maxsize=1024)
def _erc20(network: Network, token: Token, reserve: int) -> Changes:
    """Constructors are slow to run and tests make many devnets, so this runs once, in a world of its own."""
    world = World(Store())
    machine = Machine(world, network.chain_id, {}, lambda _: b"")
    address = token.erc20 or ""

    def construct(at: str, name: str, arguments: bytes = b"") -> None:
        call = Call(
            sender=addresses.ZERO, to=None, gas=BIG_BLOCK_GAS, data=builtin(name).bytecode + arguments
        )
        world.apply(machine.run(call, _BLOCK, create_at=at).changes)

    if token.index == USDC_TOKEN:
        construct(address, "USDC")
        construct(network.deposit_wallet, "CoreDepositWallet", eth_abi.encode(["address"], [address]))
    else:
        details = [token.full_name or token.name, token.name, max(token.evm_decimals, 0)]
        construct(address, "DevnetToken", eth_abi.encode(["string", "string", "uint8"], details))
    deal(world, machine, _BLOCK, address, network.evm_reserve(token.index), reserve)
    world.set("nonce", addresses.ZERO, 0)
    return world.contents()
