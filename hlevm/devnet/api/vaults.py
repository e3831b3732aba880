"""Answers about vaults and the lending reserves."""

from hlevm.core import funds, ledger, vaults
from hlevm.core.state import Core
from hlevm.core.trading import loans
from hlevm.devnet.api.markets import ratio
from hlevm.devnet.api.registry import answer, answers
from hlevm.errors import UnknownName
from hlevm.protocol import units
from hlevm.protocol.api import queries
from hlevm.protocol.api import vaults as api
from hlevm.protocol.api.ledger import VaultWithdraw
from hlevm.protocol.api.record import decimal
from hlevm.protocol.networks import DAY_MS

MAX_FOLLOWERS = 100

_FRACTION_DECIMALS = 10
_ZERO = decimal(0, 0)


@answers(queries.UserVaultEquities)
def equities(core: Core, request: queries.UserVaultEquities) -> list[api.VaultEquity]:
    return [
        api.VaultEquity(vault, ledger.usd(vaults.equity_e6(core, request.user, vault)), stake.locked_until_ms)
        for vault, stake in core.vault_stakes[request.user].items()
    ]


@answers(queries.VaultDetails)
def details(core: Core, request: queries.VaultDetails) -> api.VaultDetails | None:
    address = request.vault_address
    if address not in core.vaults:
        return None
    vault = core.vaults[address]
    followers = {
        user: _follower(core, user, address)
        for user in core.vault_stakes
        if address in core.vault_stakes[user]
    }
    asker = followers.get(request.user or "")
    free = ledger.usd(funds.free_usd_e6(core, address))
    leader_shares = vaults.stake(core, vault.leader, address).shares
    largest = sorted(followers.values(), key=lambda follower: (-follower.vault_equity, follower.user))
    return api.VaultDetails(
        name=vault.name,
        vault_address=address,
        leader=vault.leader,
        description=vault.description,
        portfolio=answer(core, queries.Portfolio(address)),
        apr=_ZERO,
        follower_state=asker,
        leader_fraction=decimal(
            leader_shares * 10**_FRACTION_DECIMALS // (vault.shares or 1), _FRACTION_DECIMALS
        ),
        leader_commission=decimal(vault.profit_share_percent, 2),
        followers=largest[:MAX_FOLLOWERS],
        max_distributable=free,
        max_withdrawable=min(asker.vault_equity, free) if asker else _ZERO,
        is_closed=not vault.shares,
        relationship=api.Relationship("normal"),
        allow_deposits=vault.allows_deposits,
        always_close_on_withdraw=False,
    )


@answers(queries.BorrowLendUserState)
def lending_state(core: Core, request: queries.BorrowLendUserState) -> api.LendingState:
    user, states = request.user, []
    for token in loans.tokens_of(core, user):
        borrow, supply = (
            api.LendingAmount(*(ledger.amount(token, wei) for wei in loan))
            for loan in loans.state(core, user, token)
        )
        states.append((token.index, api.LendingPosition(borrow, supply)))
    if not (debt := loans.debt(core, user)):
        return api.LendingState(states, "healthy", None)
    factor = loans.collateral(core, user) / debt
    health = (
        "healthy" if factor >= 1 else "marketLiquidatable" if loans.is_liquidatable(core, user) else "atRisk"
    )
    return api.LendingState(states, health, ratio(factor))


@answers(queries.BorrowLendReserveState)
def reserve(core: Core, request: queries.BorrowLendReserveState) -> api.Reserve:
    if request.token not in core.reserves:
        raise UnknownName("lending reserve", request.token)
    token = core.tokens[request.token]
    totals = loans.totals(core, token)
    return api.Reserve(
        borrow_yearly_rate=ratio(totals.borrow_rate),
        supply_yearly_rate=ratio(totals.supply_rate),
        balance=ledger.amount(token, totals.liquid_wei),
        utilization=ratio(totals.utilization),
        oracle_px=decimal(loans.price_e8(core, token), units.ORDER_DECIMALS),
        ltv=ratio(loans.ltv(core, token)),
        total_supplied=ledger.amount(token, totals.supplied_wei),
        total_borrowed=ledger.amount(token, totals.borrowed_wei),
    )


@answers(queries.AllBorrowLendReserveStates)
def reserves(core: Core, request: object) -> list[tuple[int, api.Reserve]]:
    return [(token, reserve(core, queries.BorrowLendReserveState(token))) for token in sorted(core.reserves)]


def _follower(core: Core, user: str, address: str) -> api.Follower:
    stake, equity_e6 = vaults.stake(core, user, address), vaults.equity_e6(core, user, address)
    withdrawals = (entry.delta for entry in core.ledger.since(user))
    realized = sum(
        delta.net_withdrawn_usd - delta.basis
        for delta in withdrawals
        if isinstance(delta, VaultWithdraw) and (delta.vault, delta.user) == (address, user)
    )
    pnl = ledger.usd(equity_e6 - stake.basis_e6)
    return api.Follower(
        user="Leader" if user == core.vaults[address].leader else user,
        vault_equity=ledger.usd(equity_e6),
        pnl=pnl,
        all_time_pnl=pnl + realized,
        days_following=(core.now - stake.entered_ms) // DAY_MS,
        vault_entry_time=stake.entered_ms,
        lockup_until=stake.locked_until_ms,
    )
