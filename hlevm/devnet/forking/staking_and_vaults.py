"""Loads staking, vaults and lending."""

from hlevm.core.state.records import Delegation, Reserve, Validator, Vault, VaultStake
from hlevm.core.vaults import FIRST_SHARES_PER_E6
from hlevm.devnet.forking.fork import Fork, e6, once, wire
from hlevm.protocol import precompiles, units
from hlevm.protocol.api import queries


def attach(fork: Fork) -> None:
    core = fork.core
    for listed in fork.source.ask(queries.ValidatorSummaries()):
        commission_e5 = wire(listed.commission, units.RATE_DECIMALS)
        core.validators[listed.validator.lower()] = Validator(listed.name, commission_e5)
    core.undelegated.on_touch = lambda user: _stake(fork, user)
    core.delegations.on_touch = lambda user, _: _stake(fork, user)
    core.pending_withdrawals.on_touch = lambda user, _: _stake(fork, user)
    core.vaults.on_touch = lambda address: _vault(fork, address)
    core.vault_stakes.on_touch = lambda user, _: _vault_deposits(fork, user)
    core.reserves.on_touch = lambda token: _lending_reserve(fork, token)
    core.supplied.on_touch = lambda user, _: _loans(fork, user)


@once
def _stake(fork: Fork, user: str) -> None:
    """The network does not say when pending withdrawals are due, so here they stay pending."""
    core, source = fork.core, fork.source
    source.prefetch([precompiles.Delegations(user), precompiles.DelegatorSummary(user)])
    for validator, wei, locked_until_ms in source.read(precompiles.Delegations(user)):
        core.delegations.put(user, validator, Delegation(wei, locked_until_ms, accrued_until_ms=core.now))
    summary = source.read(precompiles.DelegatorSummary(user))
    core.undelegated[user] = summary.undelegated_wei
    for position in range(summary.n_pending_withdrawals):
        wei = (summary.total_pending_withdrawal_wei + position) // summary.n_pending_withdrawals
        core.pending_withdrawals.put(user, -1 - position, wei)


@once
def _vault(fork: Fork, address: str) -> None:
    """A share is given the price that it has in a new vault."""
    if details := fork.source.ask(queries.VaultDetails(address)):
        value_e6 = e6(fork.source.ask(queries.ClearinghouseState(address)).margin_summary.account_value)
        fork.core.vaults[address] = Vault(
            name=details.name,
            description=details.description,
            leader=details.leader.lower(),
            profit_share_percent=wire(details.leader_commission, 2),
            created_ms=fork.core.now,
            shares=value_e6 * FIRST_SHARES_PER_E6,
            allows_deposits=details.allow_deposits and not details.is_closed,
        )


@once
def _vault_deposits(fork: Fork, user: str) -> None:
    """What was paid in is not known, so profit counts from the fork."""
    for held in fork.source.ask(queries.UserVaultEquities(user)):
        equity_e6 = e6(held.equity)
        stake = VaultStake(
            equity_e6 * FIRST_SHARES_PER_E6, equity_e6, fork.core.now, held.locked_until_timestamp
        )
        fork.core.vault_stakes.put(user, held.vault_address.lower(), stake)


@once
def _lending_reserve(fork: Fork, token: int) -> None:
    if state := fork.source.try_read(precompiles.BorrowLendReserveState(token)):
        fork.core.reserves[token] = Reserve(state.ltv_bps, state.total_supplied_wei)
    else:
        fork.core.reserves.pop(token, None)


@once
def _loans(fork: Fork, user: str) -> None:
    for token, position in fork.source.ask(queries.BorrowLendUserState(user)).token_to_state:
        if token in fork.source_tokens:
            wei = wire(position.supply.value, fork.core.tokens[token].wei_decimals)
            fork.core.supplied.put(user, token, wei)
