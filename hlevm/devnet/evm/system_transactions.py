"""Transfers from Core, delivered as system transactions. They pay no fee and leave no receipt."""

from hlevm.core import blocks
from hlevm.core.state import Core
from hlevm.core.state.records import ToEvm
from hlevm.devnet.evm import senders
from hlevm.devnet.evm.machine import Machine
from hlevm.devnet.evm.records import Block, InvalidTransaction, Transaction
from hlevm.devnet.evm.world import World
from hlevm.evm.reverts import ErrorDecoder
from hlevm.protocol.abi import WORD


def deliver(core: Core, world: World, machine: Machine, block: Block) -> tuple[Transaction, ...]:
    """Run all that is queued. Core is already debited, so a transfer that fails is a loss."""
    transactions = []
    for transfer in blocks.take_transfers(core):
        transaction = _transaction(transfer, world.nonce(transfer.sender), core.network.chain_id)
        if why := _run(transaction, world, machine, block):
            blocks.lose(core, transfer, why)
        transactions.append(transaction)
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


def _run(transaction: Transaction, world: World, machine: Machine, block: Block) -> str | None:
    """Why the funds did not arrive, or None if they did."""
    call = transaction.call
    world.set("nonce", call.sender, transaction.nonce + 1)
    if world.balance(call.sender) < call.value:
        return "The system address holds too little on the EVM."
    if call.data and not world.code(call.to or ""):
        return f"There is no contract at {call.to}."
    try:
        call.check(call.value, 0)
        outcome = machine.run(call, block)
    except InvalidTransaction as error:
        return f"The transfer could not run: {error.reason}."
    del outcome.changes["nonce", call.sender]
    world.apply(outcome.changes)
    if outcome.error == "Revert":
        return f"{call.to} reverted with {ErrorDecoder().describe(outcome.output)}."
    if outcome.error:
        return f"{call.to} failed with {outcome.error}, given {call.gas:,} gas."
    return f"{call.to} returned false." if call.data and outcome.output == bytes(WORD) else None
