"""The checks of vault transfers, staking and lending."""

from hlevm.core.rules import staking, transfers, vaults
from hlevm.errors import Refused
from hlevm.flows.check.review import Review
from hlevm.protocol import actions
from hlevm.protocol import precompiles as wire
from hlevm.protocol.actions import LendOperation


def check_vault_transfer(review: Review, action: actions.VaultTransfer) -> None:
    stake, withdrawable = wire.UserVaultEquity(review.sender, action.vault), wire.Withdrawable(review.sender)
    review.begin(stake, withdrawable)
    if (held := review.get(stake)) is None:
        raise Refused(f"{action.vault} is not a vault.", "Check the address.", vault=action.vault)
    review.passed.append("the vault exists")
    review.unknown.append("whether the leader keeps the share of the vault that is required")
    if action.is_deposit:
        _check_takes_deposits(review, action.vault)
        _check_covers_deposit(review, action.usd, review[withdrawable])
        return
    transfers.check_positive(action.usd)
    runs_at_ms = review.next_block_ms() + review.ctx.rules.action_delay_ms
    vaults.check_withdrawal(action.usd, held.equity_e6, held.locked_until_ms, runs_at_ms)
    review.passed.append("the equity covers the withdrawal and is not locked")
    review.unknown.append("how the equity moves while Core delays the withdrawal")


def check_staking_deposit(review: Review, action: actions.StakingDeposit) -> None:
    hype = review.ctx.markets.hype
    review.begin(wire.SpotBalance(review.sender, hype.index))
    transfers.check_free(hype, action.wei, review.free_wei(review.sender, hype))
    review.passed.append("the spot balance covers the amount")


def check_staking_withdrawal(review: Review, action: actions.StakingWithdraw) -> None:
    summary = wire.DelegatorSummary(review.sender)
    review.begin(summary)
    held = review[summary]
    staking.check_withdrawal(action.wei, held.undelegated_wei, held.n_pending_withdrawals)
    review.passed.append("the amount is undelegated and the queue has room")


def check_delegation(review: Review, action: actions.TokenDelegate) -> None:
    summary, delegations = wire.DelegatorSummary(review.sender), wire.Delegations(review.sender)
    review.begin(summary, delegations)
    held = {one.validator.lower(): one for one in review[delegations]}
    if action.is_undelegate:
        _, wei, locked_until_ms = held.get(action.validator, (action.validator, 0, 0))
        staking.check_undelegation(action.wei, wei, locked_until_ms, review.next_block_ms())
        review.passed.append("the delegation covers the amount and is not locked")
        return
    staking.check_undelegated(action.wei, review[summary].undelegated_wei)
    if action.validator not in held:
        _check_validator(review, action.validator)
    review.passed.append("the validator exists and the staking balance covers the amount")


def check_lending(review: Review, action: actions.BorrowLend) -> None:
    token = review.ctx.markets.token(action.token)
    reserve = wire.BorrowLendReserveState(token.index)
    position = wire.BorrowLendUserState(review.sender, token.index)
    review.begin(reserve, position, wire.SpotBalance(review.sender, token.index))
    if (pool := review.get(reserve)) is None:
        raise Refused(f"There is no lending reserve for {token.name}.", token=token.name)
    wei = action.wei or 1  # 0 asks for the maximum, which must be something
    if action.operation == LendOperation.SUPPLY:
        transfers.check_free(token, wei, review.free_wei(review.sender, token))
    elif action.operation == LendOperation.WITHDRAW:
        held = review.get(position)
        transfers.check_free(token, wei, held.supply.value_wei if held else 0, "lending balance")
        transfers.check_free(token, wei, pool.balance_wei, "reserve")
    else:
        review.unknown.append("the conditions of borrowing and repaying, which are not documented")
        return
    review.passed.append("the reserve exists and the balance covers the amount")


def _check_takes_deposits(review: Review, vault: str) -> None:
    details = review.ctx.info.vault_details(vault)
    if (
        details is None
        or details.is_closed
        or not (details.allow_deposits or details.leader == review.sender)
    ):
        raise Refused(f"The vault {vault} is closed to deposits.", vault=vault)
    review.passed.append("the vault takes deposits")


def _check_covers_deposit(review: Review, usd_e6: int, withdrawable_e6: int) -> None:
    if usd_e6 > withdrawable_e6 and review.is_unified(review.sender):
        usdc = review.ctx.markets.usdc
        transfers.check_free(usdc, transfers.usd_to_wei(usdc, usd_e6), review.free_wei(review.sender, usdc))
    else:
        vaults.check_deposit(usd_e6, withdrawable_e6)
    review.passed.append("the balance covers the deposit")


def _check_validator(review: Review, validator: str) -> None:
    if validator not in {one.validator for one in review.ctx.info.validator_summaries()}:
        remedy = "hl.info.validator_summaries() lists them."
        raise Refused(f"{validator} is not a validator.", remedy, validator=validator)
