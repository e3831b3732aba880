"""Loads the lists of markets with their prices, and the auctions."""

from msgspec.structs import replace

from hlevm.core import genesis
from hlevm.core.state.records import Auction, Dex
from hlevm.core.state.trading_records import Prices
from hlevm.core.trading import markets, prices
from hlevm.devnet.forking.fork import Fork
from hlevm.mirror.loading import e6, e8, once, wire
from hlevm.protocol import addresses, precompiles, units
from hlevm.protocol.actions import MAIN_DEX
from hlevm.protocol.api import queries, tokens
from hlevm.protocol.assets import PERPS_PER_DEX, Market
from hlevm.protocol.markets import perps_from_meta
from hlevm.protocol.networks import USDC_TOKEN


def attach(fork: Fork) -> None:
    core = fork.core
    core.height.value = fork.source.read(precompiles.L1BlockNumber())
    prices.open_markets(core, {}, {}, False)
    _list_pairs(fork)
    _list_dexes(fork)
    _dex(fork, MAIN_DEX)
    core.dexes.on_touch = lambda index: _touch_dex(fork, index)
    core.perps.on_touch = lambda index: None if index is None else _touch_dex(fork, index // PERPS_PER_DEX)
    core.auction.table.on_touch = lambda _: _ticker_auction(fork)
    core.pair_auction.table.on_touch = lambda _: _pair_auction(fork)
    core.trading.auction.table.on_touch = lambda _: _perp_auction(fork)


def _dex_name(fork: Fork, index: int) -> str | None:
    """None unless the source has this dex."""
    listed = fork.source.ask(queries.PerpDexs())
    dex = listed[index] if 0 < index < len(listed) else None
    return "" if index == MAIN_DEX else dex.name if dex else None


def _list_pairs(fork: Fork) -> None:
    core = fork.core
    spot_meta, contexts = fork.source.ask(queries.SpotMetaAndAssetCtxs())
    genesis.list_markets(core, spot_meta, {})
    fork.source_tokens.update(core.tokens)
    by_coin = {context.coin: context for context in contexts}
    for pair in core.pairs.values():
        if context := by_coin.get(pair.coin):
            _price(fork, pair, e8(context.mark_px), e8(context.mark_px))
            # Near enough for a survey. The exact supply is loaded when it is touched.
            core.issued[pair.base.index] = wire(context.total_supply, pair.base.wei_decimals)


def _list_dexes(fork: Fork) -> None:
    fork.core.dexes[MAIN_DEX] = Dex(index=MAIN_DEX, name="", collateral_token=USDC_TOKEN)
    for index, dex in enumerate(fork.source.ask(queries.PerpDexs())):
        if dex:
            fork.core.dexes[index] = Dex(
                index=index,
                name=dex.name,
                collateral_token=USDC_TOKEN,  # until its meta is loaded
                full_name=dex.full_name,
                deployer=dex.deployer,
                oracle_updater=dex.oracle_updater,
                fee_recipient=dex.fee_recipient,
            )


def _touch_dex(fork: Fork, index: int) -> None:
    if _dex_name(fork, index) is not None:
        _dex(fork, index)


@once
def _dex(fork: Fork, index: int) -> None:
    core = fork.core
    meta, contexts = fork.source.ask(queries.MetaAndAssetCtxs(core.dexes[index].name))
    core.dexes[index] = replace(core.dexes[index], collateral_token=meta.collateral_token)
    prices.load_margin(core, index, meta)
    if listed := fork.source.ask(queries.PerpDexs())[index] if index else None:
        prices.load_settings(core, index, meta, listed)
        if limits := fork.source.ask(queries.PerpDexLimits(listed.name)):
            core.dexes[index] = replace(core.dexes[index], open_interest_cap_e6=e6(limits.total_oi_cap))
    for perp, context in zip(perps_from_meta(meta, index), contexts, strict=False):
        core.perps[perp.index] = perp
        _price(fork, perp, e8(context.mark_px), e8(context.oracle_px))
        core.trading.open_interest[perp.index] = e8(context.open_interest) // 2  # it counts both sides
    fork.source_dexes.add(index)


def _price(fork: Fork, market: Market, mark_e8: int, oracle_e8: int) -> None:
    if mark_e8 := markets.round_px_e8(market, mark_e8):
        markets.store_prices(fork.core, market, Prices(mark_e8, markets.round_px_e8(market, oracle_e8)))


@once
def _ticker_auction(fork: Fork) -> None:
    fork.core.auction.value = _auction(fork.source.ask(queries.SpotDeployState(addresses.ZERO)).gas_auction)


@once
def _pair_auction(fork: Fork) -> None:
    fork.core.pair_auction.value = _auction(fork.source.ask(queries.SpotPairDeployAuctionStatus()))


@once
def _perp_auction(fork: Fork) -> None:
    fork.core.trading.auction.value = _auction(fork.source.ask(queries.PerpDeployAuctionStatus()))


def _auction(auction: tokens.Auction) -> Auction:
    start_wei, end_wei = (wire(gas, units.HYPE_CORE_DECIMALS) for gas in (auction.start_gas, auction.end_gas))
    return Auction(auction.start_time_seconds * 1000, start_wei, end_wei or None)
