import pytest

from hlevm.core.rules import margin, trade_fees
from hlevm.errors import Refused
from hlevm.protocol import units
from tests.support import recorded
from tests.support.markets import markets

ETH, NVDA, HYPE_PAIR = (markets().market(name) for name in ("ETH", "xyz:NVDA", "@107"))


def test_recorded_taker_fees_are_exact():
    fills = recorded.load("info/userFillsByTime.testnet.2025-08-22.json")["response"]
    fills += recorded.rows("core_effects.jsonl")[0]["info"]["userFillsByTime"]
    for fill in fills:
        ntl_e6 = margin.notional_e6(units.to_wire(fill["sz"], 8), units.to_wire(fill["px"], 8))
        fee_e6 = trade_fees.fee(ntl_e6, trade_fees.rate_e8(ETH, is_taker=True))
        assert fee_e6 == units.to_wire(fill["fee"], 6)


def test_volume_and_stake_must_exceed_their_tiers():
    assert trade_fees.user_rates(5_000_000 * 10**6, 10 * 10**8) == trade_fees.BASE_RATES
    assert trade_fees.user_rates(5_000_000 * 10**6 + 1, 10 * 10**8 + 1) == (38_000, 11_400, 57_000, 28_500)


def test_hip3_costs_double_and_a_stable_pair_a_fifth():
    assert (
        trade_fees.perp_fee(10**8 * trade_fees.rate_e8(NVDA, is_taker=False), 10**8, growth_mode=False)
        == 30_000
    )
    assert trade_fees.rate_e8(HYPE_PAIR, is_taker=True, is_stable_pair=True) == 14_000


def test_a_builder_fee_is_within_its_cap_and_its_approval():
    trade_fees.check_builder_fee(HYPE_PAIR, 1000, 1000)
    with pytest.raises(Refused, match=r"at most 0\.1%"):
        trade_fees.check_builder_fee(ETH, 101, 1000)
    with pytest.raises(Refused, match=r"has approved 0\.009%"):
        trade_fees.check_builder_fee(ETH, 10, 9)
