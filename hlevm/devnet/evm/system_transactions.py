"""Transfers from Core, delivered as system transactions. They pay no fee and leave no receipt."""

from collections.abc import Callable

from hlevm.core import blocks
from hlevm.core.state import Core
from hlevm.core.state.records import ToEvm
from hlevm.devnet import losses
from hlevm.devnet.evm import senders
from hlevm.devnet.evm.records import Block, Call, InvalidTransaction, Outcome, Transaction
from hlevm.devnet.evm.world import World


def begin_block(
    core: Core, world: World, run: Callable[[Call], Outcome], block: Block
) -> tuple[Transaction, ...]:
    """Bring Core up to the block, and run all that it has queued."""
    transactions = []

    def deliver(transfer: ToEvm) -> str | None:
        transactions.append(_transaction(transfer, world.nonce(transfer.sender), core.network.chain_id))
        return _run(transfer, transactions[-1], world, run)

    blocks.begin(core, block.timestamp, deliver)
    return tuple(transactions)


def _transaction(transfer: ToEvm, nonce: int, chain_id: int) -> Transaction:
    return senders.unsigned(
        Transaction(
            type=0,
            chain_id=chain_id,
            nonce=nonce,
            gas=transfer.gas,
            gas_price=0,
            sender=transfer.sender,
            to=transfer.to,
            value=transfer.value,
            input=transfer.data,
            y_parity=0,
            r=0,
            s=0,
        )
    )


def _run(
    transfer: ToEvm, transaction: Transaction, world: World, run: Callable[[Call], Outcome]
) -> str | None:
    """Why the funds did not arrive, or None if they did."""
    call = transaction.call
    world.set("nonce", call.sender, transaction.nonce + 1)
    if why := losses.before_payout(transfer, world.balance(call.sender), bool(world.code(transfer.to))):
        return why
    try:
        call.check(call.value, 0)
        outcome = run(call)
    except InvalidTransaction as error:
        return f"The transfer could not run: {error.reason}."
    del outcome.changes["nonce", call.sender]
    world.apply(outcome.changes)
    return losses.after_payout(transfer, outcome.error, outcome.output)
