"""Funds that were meant for Core and that Core never hears of, since no log of theirs concerns it."""

from collections.abc import Iterator

from hlevm.devnet.evm.records import Outcome
from hlevm.devnet.evm.world import World
from hlevm.protocol import addresses, logs, units
from hlevm.protocol.networks import Network


def find(outcome: Outcome, world: World, network: Network) -> Iterator[str]:
    """Each loss in words. `world` is as it was before the transaction."""
    for (table, key), value in outcome.changes.items():
        is_token_system = table == "balance" and addresses.system_token(key) is not None
        if is_token_system and (wei := (value or 0) - world.balance(key)) > 0:
            hype = units.show(wei, units.HYPE_EVM_DECIMALS, "HYPE")
            yield f"{hype} was sent to {key}, and HYPE crosses only at {addresses.HYPE_SYSTEM}."
    wallet = network.deposit_wallet
    if any(log.address == wallet for log in outcome.logs):
        return
    for log in outcome.logs:
        moves_usdc = (log.address, log.topics[:1]) == (network.usdc, (logs.TRANSFER,)) and any(log.data)
        if moves_usdc and addresses.from_bytes(log.topics[-1]) == wallet:
            usdc = units.show(int.from_bytes(log.data), units.USDC_EVM_DECIMALS, "USDC")
            yield f"{usdc} was transferred to the deposit wallet, which credits only what it takes itself."
