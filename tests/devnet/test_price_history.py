import hlevm
from hlevm.devnet import price_history
from hlevm.protocol.networks import HOUR_MS


def test_a_made_up_past_gives_candles_that_end_at_the_price(net):
    hl = hlevm.connect(net)
    mids, account = hl.info.all_mids(), hl.info.clearinghouse_state()
    price_history.make_up(net.core)

    assert len(hl.info.candle_snapshot("ETH", "1m", net.core.now - 2 * HOUR_MS)) == 121
    for market, coin in (("BTC", "BTC"), ("HYPE/USDC", "@107")):
        hours = hl.info.candle_snapshot(market, "1h")
        assert (len(hours), hours[-1].close) == (7 * 24 + 1, mids[coin])
        assert all(mids[coin] / 2 < each.low < each.high < mids[coin] * 2 for each in hours[:-1])
    context = hl.info.meta_and_asset_ctxs()[1][0]
    assert context.prev_day_px != context.mark_px
    assert (hl.info.all_mids(), hl.info.clearinghouse_state()) == (mids, account)
