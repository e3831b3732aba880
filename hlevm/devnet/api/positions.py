"""Answers about a user's positions and margin."""

from bisect import bisect_right
from fractions import Fraction

from hlevm.core.rules import margin
from hlevm.core.rules.margin import PRODUCT_PER_USD_E6, Summary
from hlevm.core.state import Core
from hlevm.core.trading import markets, positions
from hlevm.devnet.api.markets import dex_of, e8, perp_of, ratio, usd
from hlevm.devnet.api.registry import answers
from hlevm.protocol.api import account, queries
from hlevm.protocol.assets import Perp
from hlevm.protocol.ticks import lot_e8


@answers(queries.ClearinghouseState)
def clearinghouse_state(core: Core, request: queries.ClearinghouseState) -> account.ClearinghouseState:
    user, dex = request.user, dex_of(core, request.dex)
    cross = positions.cross_summary(core, user, dex)
    return account.ClearinghouseState(
        margin_summary=_summary(positions.total_summary(core, user, dex)),
        cross_margin_summary=_summary(cross),
        cross_maintenance_margin_used=usd(cross.maintenance_e6),
        withdrawable=usd(positions.withdrawable_e6(core, user, dex)),
        asset_positions=[
            account.AssetPosition(position=_position(core, user, perp))
            for perp in positions.held(core, user, dex)
        ],
        time=core.now,
    )


@answers(queries.ActiveAssetData)
def active_asset_data(core: Core, request: queries.ActiveAssetData) -> account.ActiveAssetData:
    user, perp = request.user, perp_of(core, request.coin)
    mark_e8, leverage = markets.known_prices(core, perp).mark_e8, positions.leverage(core, user, perp).value
    free_e6 = max(positions.available_e6(core, user, perp.dex), 0)
    buy_sz, sell_sz = (e8(_largest_e8(core, user, perp, is_buy, free_e6)) for is_buy in (True, False))
    covered_e8 = (_largest_e8(core, user, perp, is_buy, 0) for is_buy in (True, False))
    buy_e6, sell_e6 = (free_e6 + margin.notional_e6(sz_e8, mark_e8) // leverage for sz_e8 in covered_e8)
    return account.ActiveAssetData(
        user=user,
        coin=perp.name,
        leverage=_leverage(core, user, perp),
        max_trade_szs=(buy_sz, sell_sz),
        available_to_trade=(usd(buy_e6), usd(sell_e6)),
        mark_px=e8(mark_e8),
    )


def _largest_e8(core: Core, user: str, perp: Perp, is_buy: bool, margin_e6: int) -> int:
    """The largest order at the mark that needs no more than this margin."""
    now, resting, lot = (
        positions.exposure(core, user, perp),
        positions.resting(core, user, perp),
        lot_e8(perp),
    )
    budget_e6 = margin_e6 + positions.growth_margin_e6(core, user, perp, resting)

    def needed_e6(lots: int) -> int:
        return positions.growth_margin_e6(core, user, perp, resting.plus(is_buy, lots * lot, now.mark_e8))

    most_e8 = 2 * abs(now.szi_e8) + 2 * (budget_e6 + 1) * now.leverage * PRODUCT_PER_USD_E6 // now.mark_e8
    return (bisect_right(range(most_e8 // lot + 1), budget_e6, key=needed_e6) - 1) * lot


def _summary(summary: Summary) -> account.MarginSummary:
    return account.MarginSummary(
        account_value=usd(summary.account_value_e6),
        total_ntl_pos=usd(summary.ntl_pos_e6),
        total_raw_usd=usd(summary.raw_usd_e6),
        total_margin_used=usd(summary.margin_used_e6),
    )


def _position(core: Core, user: str, perp: Perp) -> account.Position:
    held, exposure = positions.position(core, user, perp), positions.exposure(core, user, perp)
    backing = positions.backing(core, user, perp)
    value_e6 = margin.notional_e6(abs(held.szi_e8), exposure.mark_e8)
    pnl_e6 = value_e6 - held.entry_ntl_e6 if held.szi_e8 > 0 else held.entry_ntl_e6 - value_e6
    is_cross = positions.leverage(core, user, perp).is_cross
    used_e6 = margin.initial_margin_e6(value_e6, exposure.leverage) if is_cross else backing.account_value_e6
    liquidation_px = margin.liquidation_px(exposure, backing)
    return account.Position(
        coin=perp.name,
        szi=e8(held.szi_e8),
        leverage=_leverage(core, user, perp),
        entry_px=e8(markets.round_px_e8(perp, held.entry_ntl_e6 * PRODUCT_PER_USD_E6 // abs(held.szi_e8))),
        position_value=usd(value_e6),
        unrealized_pnl=usd(pnl_e6),
        return_on_equity=ratio(Fraction(pnl_e6 * exposure.leverage, held.entry_ntl_e6)),
        liquidation_px=ratio(liquidation_px) if liquidation_px else None,
        margin_used=usd(used_e6),
        max_leverage=perp.max_leverage,
        cum_funding=account.CumFunding(
            all_time=usd(core.trading.funding_paid.get((user, perp.index), 0)),
            since_open=usd(held.funding_since_open_e6),
            since_change=usd(held.funding_since_change_e6),
        ),
    )


def _leverage(core: Core, user: str, perp: Perp) -> account.Leverage:
    leverage = positions.leverage(core, user, perp)
    if leverage.is_cross:
        return account.Leverage("cross", leverage.value)
    raw_usd_e6 = positions.position(core, user, perp).isolated_raw_usd_e6
    return account.Leverage("isolated", leverage.value, usd(raw_usd_e6))
