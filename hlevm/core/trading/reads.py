"""The precompiles that read markets and positions."""

from collections.abc import Callable
from typing import Any

from hlevm.core.state import Core
from hlevm.core.trading import book, markets, positions
from hlevm.protocol import precompiles
from hlevm.protocol.actions import MAIN_DEX
from hlevm.protocol.assets import Market, outcome_side
from hlevm.protocol.precompiles import RawBbo, RawMarginSummary, RawPerpAssetInfo, RawPosition
from hlevm.protocol.ticks import lot_e8


def position(core: Core, call: precompiles.Position | precompiles.Position2) -> RawPosition:
    perp = core.perp(call.perp)
    held, leverage = positions.position(core, call.user, perp), positions.leverage(core, call.user, perp)
    return RawPosition(
        szi_lots=held.szi_e8 // lot_e8(perp),
        entry_ntl_e6=held.entry_ntl_e6,
        isolated_raw_usd_e6=held.isolated_raw_usd_e6,
        leverage=leverage.value,
        is_isolated=not leverage.is_cross,
    )


def withdrawable(core: Core, call: precompiles.Withdrawable) -> int:
    return positions.withdrawable_e6(core, call.user, MAIN_DEX)


def margin_summary(core: Core, call: precompiles.AccountMarginSummary) -> RawMarginSummary:
    total = positions.total_summary(core, call.user, core.dex(call.dex).index)
    return RawMarginSummary(total.account_value_e6, total.margin_used_e6, total.ntl_pos_e6, total.raw_usd_e6)


def mark_px(core: Core, call: precompiles.MarkPx) -> int:
    perp = core.perp(call.perp)
    return _ticks(perp, markets.known_prices(core, perp).mark_e8)


def oracle_px(core: Core, call: precompiles.OraclePx) -> int:
    perp = core.perp(call.perp)
    return _ticks(perp, markets.known_prices(core, perp).oracle_e8)


def spot_px(core: Core, call: precompiles.SpotPx) -> int:
    pair = markets.market(core, call.pair) if outcome_side(call.pair) else core.pair(call.pair)
    return _ticks(pair, markets.known_prices(core, pair).mark_e8)


def bbo(core: Core, call: precompiles.Bbo) -> RawBbo:
    """An empty side reads as 0."""
    market = markets.market(core, call.asset)
    return RawBbo(*(_ticks(market, book.best_e8(core, market, is_buy) or 0) for is_buy in (True, False)))


def perp_asset_info(core: Core, call: precompiles.PerpAssetInfo) -> RawPerpAssetInfo:
    perp = core.perp(call.perp)
    return RawPerpAssetInfo(
        perp.name, perp.margin_table_id, perp.sz_decimals, perp.max_leverage, perp.only_isolated
    )


def _ticks(market: Market, px_e8: int) -> int:
    return px_e8 // markets.px_unit_e8(market)


HANDLERS: dict[type[precompiles.Precompile[Any]], Callable[[Core, Any], Any]] = {
    precompiles.Position: position,
    precompiles.Position2: position,
    precompiles.Withdrawable: withdrawable,
    precompiles.AccountMarginSummary: margin_summary,
    precompiles.MarkPx: mark_px,
    precompiles.OraclePx: oracle_px,
    precompiles.SpotPx: spot_px,
    precompiles.Bbo: bbo,
    precompiles.PerpAssetInfo: perp_asset_info,
}
