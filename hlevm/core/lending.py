"""Supplying to and withdrawing from the lending reserves. No one borrows here, so no interest is earned."""

from msgspec.structs import replace

from hlevm.core import balances, funds, ledger
from hlevm.core.rules import transfers
from hlevm.core.state import Core
from hlevm.core.state.records import Reserve
from hlevm.errors import NotModelled, Refused
from hlevm.protocol.actions import SPOT_DEX, LendOperation
from hlevm.protocol.api.ledger import BorrowLend
from hlevm.protocol.assets import Token


def reserve(core: Core, token: Token) -> Reserve:
    if token.index not in core.reserves:
        raise Refused(f"{token.name} has no lending reserve.", token=token.name)
    return core.reserves[token.index]


def operate(core: Core, user: str, operation: LendOperation, token: Token, wei: int | None) -> None:
    """None is the most that is possible."""
    if operation not in (LendOperation.SUPPLY, LendOperation.WITHDRAW):
        raise NotModelled("The devnet does not model borrowing.")
    pool, supplied = reserve(core, token), core.supplied[user].get(token.index, 0)
    is_supply = operation is LendOperation.SUPPLY
    available = balances.spot(core, user, token).free_wei if is_supply else supplied
    wei = available if wei is None else wei
    transfers.check_positive(wei)
    transfers.check_free(token, wei, available, "spot balance" if is_supply else "supplied balance")

    if is_supply:
        balances.debit(core, user, token, wei)
    else:
        funds.give(core, user, SPOT_DEX, token, wei)
    change = wei if is_supply else -wei
    core.supplied.put(user, token.index, supplied + change)
    core.reserves[token.index] = replace(pool, supplied_wei=pool.supplied_wei + change)
    delta = BorrowLend(
        token=token.name,
        operation=operation.name.lower(),
        amount=ledger.amount(token, wei),
        interest_amount=ledger.amount(token, 0),
    )
    ledger.record(core, delta, user)
