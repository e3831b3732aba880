"""The records of the actions that move an account's own funds: between balances, vaults, stake and loans."""

from collections.abc import Callable

from hlevm.flows.confirm.effects import Effect
from hlevm.flows.confirm.requests import Subject
from hlevm.flows.confirm.search import Search, is_amount
from hlevm.protocol import actions
from hlevm.protocol.actions import Action, LendOperation
from hlevm.protocol.api import ledger
from hlevm.protocol.api.ledger import Delta
from hlevm.protocol.api.staking import StakingUpdate
from hlevm.protocol.units import HYPE_CORE_DECIMALS, USD_DECIMALS


def find_usd_transfer(search: Search, _: actions.UsdClassTransfer | actions.VaultTransfer) -> Effect | None:
    return _in_ledger(search, _fits_usd_transfer)


def find_lending(search: Search, action: actions.BorrowLend) -> Effect | None:
    token = search.ctx.markets.token(action.token)

    def fits(subject: Subject, delta: Delta) -> bool:
        match subject, delta:
            case actions.BorrowLend(operation, token.index, wei), ledger.BorrowLend(token.name, name, amount):
                is_operation = name == LendOperation(operation).name.lower()
                return is_operation and (not wei or is_amount(amount, wei, token.wei_decimals))
        return False

    return _in_ledger(search, fits)


def find_staking(search: Search, _: Action) -> Effect | None:
    ask = search.ctx.info.delegator_history
    newest_first = search.sources.once(("staking", search.user), lambda: ask(search.user))
    row = search.pick(newest_first[::-1], lambda row: row.time, _fits_staking)
    return search.found("applied", "Core shows it in the staking history.", row) if row else None


def _in_ledger(search: Search, fits: Callable[[Subject, Delta], bool]) -> Effect | None:
    row = search.pick(search.ledger(), lambda row: row.time, lambda subject, row: fits(subject, row.delta))
    return search.found("applied", "Core shows it in the ledger.", row) if row else None


def _fits_usd_transfer(subject: Subject, delta: Delta) -> bool:
    match subject, delta:
        case actions.UsdClassTransfer(usd_e6, to_perp), ledger.AccountClassTransfer():
            return delta.to_perp == to_perp and is_amount(delta.usdc, usd_e6, USD_DECIMALS)
        case actions.VaultTransfer(vault, True, usd_e6), ledger.VaultDeposit():
            return delta.vault == vault and is_amount(delta.usdc, usd_e6, USD_DECIMALS)
        case actions.VaultTransfer(vault, False, usd_e6), ledger.VaultWithdraw():
            return delta.vault == vault and is_amount(delta.requested_usd, usd_e6, USD_DECIMALS)
    return False


def _fits_staking(subject: Subject, row: StakingUpdate) -> bool:
    deposit, delegate, withdrawal = row.delta.c_deposit, row.delta.delegate, row.delta.withdrawal
    match subject:
        case actions.StakingDeposit(wei) if deposit:
            return is_amount(deposit.amount, wei, HYPE_CORE_DECIMALS)
        case actions.StakingWithdraw(wei) if withdrawal and withdrawal.phase == "initiated":
            return is_amount(withdrawal.amount, wei, HYPE_CORE_DECIMALS)
        case actions.TokenDelegate(validator, wei, is_undelegate) if delegate:
            is_same = (delegate.validator, delegate.is_undelegate) == (validator, is_undelegate)
            return is_same and is_amount(delegate.amount, wei, HYPE_CORE_DECIMALS)
    return False
