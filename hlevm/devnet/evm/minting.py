"""Makes ERC-20 tokens out of nothing, for any contract that keeps a balance in one storage slot."""

from hlevm.devnet.evm.machine import Machine
from hlevm.devnet.evm.records import Block, Call, Outcome
from hlevm.devnet.evm.world import World
from hlevm.errors import Refused
from hlevm.evm import erc20
from hlevm.evm.queries import Query
from hlevm.protocol import addresses
from hlevm.protocol.abi import WORD


def deal(world: World, machine: Machine, block: Block, token: str, holder: str, amount: int) -> None:
    """Add to a balance, and to the total supply if that is stored."""
    if not _raise_by(world, machine, block, erc20.balance_of(token, holder), amount):
        raise Refused(
            f"The devnet cannot make tokens of {token}: no storage slot holds a balance as it is.",
            "Transfer them from a holder, whom net.impersonate() lets you act as.",
            token=token,
        )
    _raise_by(world, machine, block, erc20.total_supply(token), amount)


def _raise_by(world: World, machine: Machine, block: Block, query: Query[int, int], amount: int) -> bool:
    """Try each slot that a getter reads, until one moves its answer by just the amount."""
    call = Call(sender=addresses.ZERO, to=query.to, gas=query.gas, data=query.data)
    before = machine.run(call, block)
    if (start := _number(before)) is None:
        return False
    for slot in reversed(before.slots_read):
        stored = world.get("storage", slot)
        if (stored + amount).bit_length() <= 8 * WORD:
            world.set("storage", slot, stored + amount)
            if _number(machine.run(call, block)) == start + amount:
                return True
            world.set("storage", slot, stored)
    return False


def _number(outcome: Outcome) -> int | None:
    return None if outcome.error or len(outcome.output) < WORD else int.from_bytes(outcome.output[:WORD])
