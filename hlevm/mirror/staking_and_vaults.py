"""Loads staking, vaults and lending."""

from hlevm.core.state.records import Delegation, Reserve, Validator, Vault, VaultStake
from hlevm.core.vaults import FIRST_SHARES_PER_E6
from hlevm.mirror.loading import Mirror, e6, once, wire
from hlevm.protocol import precompiles, units
from hlevm.protocol.api import queries


def attach(mirror: Mirror) -> None:
    core = mirror.core
    core.validators.on_touch = lambda _: load_validators(mirror)
    core.undelegated.on_touch = lambda user: _stake(mirror, user)
    core.delegations.on_touch = lambda user, _: _stake(mirror, user)
    core.pending_withdrawals.on_touch = lambda user, _: _stake(mirror, user)
    core.vaults.on_touch = lambda address: load_vault(mirror, address)
    core.vault_stakes.on_touch = lambda user, _: _vault_deposits(mirror, user)
    core.reserves.on_touch = lambda token: _lending_reserve(mirror, token)
    core.supplied.on_touch = core.borrowed.on_touch = lambda user, _: _loans(mirror, user)
    core.interest.on_touch = lambda key: _loans(mirror, key[0])


@once
def load_validators(mirror: Mirror) -> None:
    for listed in mirror.source.ask(queries.ValidatorSummaries()):
        commission_e5 = wire(listed.commission, units.RATE_DECIMALS)
        mirror.core.validators[listed.validator.lower()] = Validator(listed.name, commission_e5)


@once
def _stake(mirror: Mirror, user: str) -> None:
    """The network does not say when pending withdrawals are due, so here they stay pending."""
    core, source = mirror.core, mirror.source
    source.want([precompiles.Delegations(user), precompiles.DelegatorSummary(user)])
    for validator, wei, locked_until_ms in source.read(precompiles.Delegations(user)):
        core.delegations.put(user, validator, Delegation(wei, locked_until_ms, accrued_until_ms=core.now))
    summary = source.read(precompiles.DelegatorSummary(user))
    core.undelegated[user] = summary.undelegated_wei
    for position in range(summary.n_pending_withdrawals):
        wei = (summary.total_pending_withdrawal_wei + position) // summary.n_pending_withdrawals
        core.pending_withdrawals.put(user, -1 - position, wei)


@once
def load_vault(mirror: Mirror, address: str) -> None:
    """A share is given the price that it has in a new vault."""
    if details := mirror.source.ask(queries.VaultDetails(address)):
        value_e6 = e6(mirror.source.ask(queries.ClearinghouseState(address)).margin_summary.account_value)
        mirror.core.vaults[address] = Vault(
            name=details.name,
            description=details.description,
            leader=details.leader.lower(),
            profit_share_percent=wire(details.leader_commission, 2),
            created_ms=mirror.core.now,
            shares=value_e6 * FIRST_SHARES_PER_E6,
            allows_deposits=details.allow_deposits and not details.is_closed,
        )


@once
def _vault_deposits(mirror: Mirror, user: str) -> None:
    for held in mirror.source.ask(queries.UserVaultEquities(user)):
        _put_stake(mirror, user, held.vault_address.lower(), e6(held.equity), held.locked_until_timestamp)


@once
def read_stakes(mirror: Mirror, user: str, vaults: frozenset[str]) -> None:
    """Only those in some vaults, from the node."""
    for vault in sorted(vaults):
        held = mirror.source.try_read(precompiles.UserVaultEquity(user, vault))
        if held and any(held):
            _put_stake(mirror, user, vault, *held)


def _put_stake(mirror: Mirror, user: str, vault: str, equity_e6: int, locked_until_ms: int) -> None:
    """What was paid in is not known, so profit counts from now."""
    stake = VaultStake(equity_e6 * FIRST_SHARES_PER_E6, equity_e6, mirror.core.now, locked_until_ms)
    mirror.core.vault_stakes.put(user, vault, stake)


@once
def _lending_reserve(mirror: Mirror, token: int) -> None:
    if state := mirror.source.try_read(precompiles.BorrowLendReserveState(token)):
        mirror.core.reserves[token] = Reserve(
            state.ltv_bps, state.total_supplied_wei, state.total_borrowed_wei, mirror.core.now
        )
    else:
        mirror.core.reserves.pop(token, None)


@once
def _loans(mirror: Mirror, user: str) -> None:
    """What portfolio margin supplies is already among the spot balances."""
    core = mirror.core
    for token, position in mirror.source.ask(queries.BorrowLendUserState(user)).token_to_state:
        if token in mirror.source_tokens and token in core.reserves:
            decimals = core.tokens[token].wei_decimals
            for is_debt, loan in ((True, position.borrow), (False, position.supply)):
                core.interest[user, token, is_debt] = wire(loan.value - loan.basis, decimals)
            if position.borrow.value:
                core.borrowed.put(user, token, wire(position.borrow.value, decimals))
            if not core.has_portfolio_margin(user):
                core.supplied.put(user, token, wire(position.supply.value, decimals))
