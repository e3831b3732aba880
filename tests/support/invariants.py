"""What must hold of a devnet's Core after any action at all."""

from collections import Counter

from hlevm.devnet.core.trading import markets
from hlevm.devnet.store import Groups
from hlevm.protocol.assets import Pair
from hlevm.protocol.rules.transfers import usd_to_wei


def check(core):
    check_conservation(core)
    check_no_negative_balance(core)
    check_holds(core)
    check_longs_equal_shorts(core)
    check_pools(core)


def dump(store):
    """A copy of every table, to compare with a later one."""
    return {
        name: {group: dict(table[group]) for group in table} if isinstance(table, Groups) else dict(table)
        for name, table in store.tables.items()
    }


def rows(groups):
    return [(group, key, value) for group in groups for key, value in groups[group].items()]


def check_conservation(core):
    found = Counter(core.fees)
    found.update(core.burned)
    for _, token, balance in rows(core.spot):
        found[token] += balance.total_wei
    for table in (core.escrow, core.supplied, core.trading.builder_rewards):
        for _, token, wei in rows(table):
            found[token] += wei
    cash = [(dex, usd_e6) for _, dex, usd_e6 in rows(core.cash)]
    cash += [
        (core.perps[perp].dex, held.isolated_raw_usd_e6) for _, perp, held in rows(core.trading.positions)
    ]
    for dex, usd_e6 in cash:
        found[core.collateral(dex).index] += usd_to_wei(core.collateral(dex), usd_e6)
    found[core.hype.index] += (
        sum(core.undelegated.values())
        + sum(delegation.wei for _, _, delegation in rows(core.delegations))
        + sum(unstaking.wei for _, _, unstaking in rows(core.unstaking))
    )
    assert found == Counter(core.issued), "a token was made or destroyed"


def check_no_negative_balance(core):
    for user, token, balance in rows(core.spot):
        assert 0 <= balance.hold_wei <= balance.total_wei, (user, token, balance)
    assert all(wei >= 0 for wei in core.undelegated.values())
    assert all(delegation.wei > 0 for _, _, delegation in rows(core.delegations))
    assert all(wei >= 0 for _, _, wei in rows(core.supplied))
    assert all(stake.shares > 0 for _, _, stake in rows(core.vault_stakes))


def check_holds(core):
    needed = Counter()
    for order in core.trading.orders.values():
        market = markets.market(core, order.asset)
        if isinstance(market, Pair) and not order.waits_for_trigger:
            token, wei = markets.cost(market, order.is_buy, order.sz_e8, order.px_e8)
            needed[order.user, token.index] += wei
    held = Counter({(user, token): balance.hold_wei for user, token, balance in rows(core.spot)})
    assert held == needed, "holds differ from open orders"


def check_longs_equal_shorts(core):
    net = Counter()
    for _, perp, position in rows(core.trading.positions):
        net[perp] += position.szi_e8
    assert not any(net.values()), f"longs differ from shorts: {net}"


def check_pools(core):
    """Each total that is kept beside its parts is their sum."""
    shares, supplied = Counter(), Counter()
    for _, vault, stake in rows(core.vault_stakes):
        shares[vault] += stake.shares
    for _, token, wei in rows(core.supplied):
        supplied[token] += wei
    assert shares == Counter({address: vault.shares for address, vault in core.vaults.items()})
    assert supplied == Counter({token: reserve.supplied_wei for token, reserve in core.reserves.items()})
    assert Counter(core.delayed_counts) == Counter(delayed.user for _, _, delayed in rows(core.delayed))
