"""What must hold of a devnet's Core after any action at all."""

from collections import Counter

from hlevm.core import outcomes
from hlevm.core.rules.transfers import usd_to_wei
from hlevm.core.trading import markets, shares
from hlevm.protocol.assets import Pair


def check(core):
    check_conservation(core)
    check_no_negative_balance(core)
    check_holds(core)
    check_longs_equal_shorts(core)
    check_pools(core)
    check_shares_are_backed(core)


def dump(store):
    """A copy of every table, to compare with a later one."""
    return {name: {row[:-1]: row[-1] for row in table.dump()} for name, table in store.tables.items()}


def check_conservation(core):
    found = Counter(core.fees)
    found.update(core.burned)
    found.update(core.outcome_collateral)
    for _, token, balance in core.spot.dump():
        found[token] += balance.total_wei
    for table in (core.escrow, core.supplied, core.trading.builder_rewards):
        for _, token, wei in table.dump():
            found[token] += wei
    for _, token, wei in core.borrowed.dump():
        found[token] -= wei
    cash = [(dex, usd_e6) for _, dex, usd_e6 in core.cash.dump()]
    cash += [
        (core.perps[perp].dex, held.isolated_raw_usd_e6) for _, perp, held in core.trading.positions.dump()
    ]
    for dex, usd_e6 in cash:
        found[core.collateral(dex).index] += usd_to_wei(core.collateral(dex), usd_e6)
    found[core.hype.index] += (
        sum(core.undelegated.values())
        + sum(delegation.wei for _, _, delegation in core.delegations.dump())
        + sum(unstaking.wei for _, _, unstaking in core.unstaking.dump())
    )
    assert found == Counter(core.issued), "a token was made or destroyed"


def check_no_negative_balance(core):
    for user, token, balance in (*core.spot.dump(), *core.shares.dump()):
        assert 0 <= balance.hold_wei <= balance.total_wei, (user, token, balance)
    assert all(wei >= 0 for wei in (*core.fees.values(), *core.undelegated.values()))
    assert all(delegation.wei > 0 for _, _, delegation in core.delegations.dump())
    assert all(wei >= 0 for _, _, wei in core.supplied.dump())
    assert all(stake.shares > 0 for _, _, stake in core.vault_stakes.dump())


def check_holds(core):
    needed = Counter()
    for order in core.trading.orders.values():
        market = markets.market(core, order.asset)
        if isinstance(market, Pair) and not order.waits_for_trigger:
            token, wei = markets.cost(market, order.is_buy, order.sz_e8, order.px_e8)
            needed[order.user, token.index] += wei
    held = Counter(
        {(user, token): balance.hold_wei for user, token, balance in (*core.spot.dump(), *core.shares.dump())}
    )
    assert held == needed, "holds differ from open orders"


def check_longs_equal_shorts(core):
    longs, shorts = Counter(), Counter()
    for user, perp, position in core.trading.positions.dump():
        (longs if position.szi_e8 > 0 else shorts)[perp] += abs(position.szi_e8)
        assert user in core.trading.holders[perp]
    assert longs == shorts == Counter(core.trading.open_interest), "longs differ from shorts"


def check_shares_are_backed(core):
    """Whichever outcomes come true, the collateral pays every share and nothing is left."""
    held = Counter()
    for _, asset, balance in core.shares.dump():
        held[asset] += balance.total_wei
    owed = Counter()
    groups = [outcomes.active(core, number) for number in core.questions]
    groups += [[number, None] for number, market in core.outcomes.items() if market.question is None]
    for group in filter(None, groups):
        payouts = {
            sum(held[shares.tokens(one)[one != winner].index] for one in group if one is not None)
            for winner in group
        }
        assert len(payouts) == 1, "what the shares pay depends on the result"
        owed[core.outcomes[group[0]].quote_token] += payouts.pop() * 10**3
    assert owed == Counter(core.outcome_collateral), "shares differ from their collateral"


def check_pools(core):
    """Each total that is kept beside its parts is their sum."""
    shares, supplied = Counter(), Counter()
    for _, vault, stake in core.vault_stakes.dump():
        shares[vault] += stake.shares
    for _, token, wei in core.supplied.dump():
        supplied[token] += wei
    assert shares == Counter({address: vault.shares for address, vault in core.vaults.items()})
    assert supplied == Counter({token: reserve.supplied_wei for token, reserve in core.reserves.items()})
    borrowed = Counter()
    for _, token, wei in core.borrowed.dump():
        assert wei > 0
        borrowed[token] += wei
    assert borrowed == Counter({token: reserve.borrowed_wei for token, reserve in core.reserves.items()})
    assert set(core.portfolios) == {user for user in core.accounts if core.has_portfolio_margin(user)}
    assert Counter(core.delayed_counts) == Counter(delayed.user for _, _, delayed in core.delayed.dump())
