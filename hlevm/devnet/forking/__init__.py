"""Forking: hooks in the store's tables that load another network's state. Core's code knows nothing of it."""

from hlevm.devnet.evm.chain import Chain
from hlevm.devnet.forking import accounts, evm, markets, orders, staking_and_vaults, tokens
from hlevm.devnet.forking.fork import Fork
from hlevm.devnet.forking.source import Connection, Source

__all__ = ["Connection", "Fork", "Source", "attach"]


def attach(chain: Chain, source: Source) -> Fork:
    """Make an empty chain a fork. Only the head and the lists of markets are loaded at once."""
    fork = Fork(chain.core, chain.world, source)
    head = source.head()
    chain.history.start(head.number, head.timestamp, head.base_fee)
    chain.core.time.value = head.timestamp * 1000
    for part in (markets, evm, tokens, accounts, orders, staking_and_vaults):
        part.attach(fork)
    return fork
