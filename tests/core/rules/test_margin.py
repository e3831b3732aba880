from decimal import Decimal
from fractions import Fraction

import msgspec
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hlevm.core import defaults
from hlevm.core.rules import margin
from hlevm.core.rules.margin import Exposure, Tier
from hlevm.errors import Refused
from hlevm.protocol import units
from hlevm.protocol.api.meta import Meta
from hlevm.protocol.assets import Perp
from hlevm.protocol.markets import perps_from_meta, token_from_meta
from hlevm.protocol.networks import DEVNET
from tests.support import recorded

USD, ONE = 10**6, 10**8
BTC = Perp(index=0, name="BTC", sz_decimals=5, max_leverage=40, margin_table_id=56)
BTC_TIERS = (Tier(0, 40), Tier(150_000_000 * USD, 20))

CONTRACT = "info/clearinghouseState_contract.testnet.2026-10-27.json"
WHALE = "info/clearinghouseState_whale.mainnet.2026-06-22.json"
OLD = "info/clearinghouseState.mainnet.2023.json"


def wire(text, decimals):
    """The API's numbers pass through floats, so the last digits of large ones are noise."""
    return round(Decimal(text).scaleb(decimals))


def recorded_account(name, tiers_of):
    state = recorded.load(name)["response"]
    positions = [entry["position"] for entry in state["assetPositions"]]
    exposures = []
    for position in positions:
        szi_e8 = wire(position["szi"], 8)
        mark_e8 = round(Decimal(position["positionValue"]) / abs(Decimal(position["szi"])) * ONE)
        exposures.append(Exposure(szi_e8, mark_e8, position["leverage"]["value"], tiers_of(position)))
    summary = margin.summarize(wire(state["marginSummary"]["totalRawUsd"], 6), exposures)
    return state, list(zip(positions, exposures, strict=True)), summary


def one_tier(position):
    # In 2023 every perp allowed 50x, and answers did not say so.
    return (Tier(0, position.get("maxLeverage", 50)),)


def mainnet_tiers():
    meta = msgspec.convert(
        recorded.load("meta/metaAndAssetCtxs.mainnet.2026-02-06.json")["response"][0], Meta
    )
    tables = margin.tables_from_meta(meta)
    tiers = {perp.name: margin.tiers_of(perp, tables) for perp in perps_from_meta(meta, 0)}

    def tiers_of(position):
        """The listing is four months older than the account, and some leverages were lowered in between."""
        listed = tiers[position["coin"]]
        return listed if listed[0].max_leverage == position["maxLeverage"] else one_tier(position)

    return tiers_of


def account(name):
    return recorded_account(name, mainnet_tiers() if name == WHALE else one_tier)


@pytest.mark.parametrize("name", [CONTRACT, WHALE, OLD])
def test_recorded_account_value_and_margin_used_are_exact(name):
    state, positions, summary = account(name)
    totals = state["marginSummary"]
    assert summary.account_value_e6 == wire(totals["accountValue"], 6)
    assert summary.ntl_pos_e6 == wire(totals["totalNtlPos"], 6)
    assert summary.margin_used_e6 == wire(totals["totalMarginUsed"], 6)
    for position, exposure in positions:
        assert margin.summarize(0, [exposure]).margin_used_e6 == wire(position["marginUsed"], 6)


@pytest.mark.parametrize("name", [CONTRACT, WHALE])
def test_recorded_maintenance_margin_is_exact(name):
    state, _, summary = account(name)
    assert summary.maintenance_e6 == wire(state["crossMaintenanceMarginUsed"], 6)


@pytest.mark.parametrize("name", [CONTRACT, WHALE])
def test_recorded_liquidation_prices_match_to_all_ten_places(name):
    _, positions, summary = account(name)
    for position, exposure in positions:
        price, expected = margin.liquidation_px(exposure, summary), position["liquidationPx"]
        assert (price and round(price, 10)) == (expected and Fraction(expected)), position["coin"]


def test_recorded_withdrawable_keeps_a_tenth_of_the_notional():
    state, _, summary = account(CONTRACT)
    assert summary.ntl_pos_e6 // 10 > summary.margin_used_e6
    assert margin.withdrawable_e6(summary) == wire(state["withdrawable"], 6)


def test_the_recorded_whale_can_withdraw_less_than_its_positions_allow():
    """Open orders would explain it, as they reserve margin too, but the recording does not have them."""
    state, _, summary = account(WHALE)
    unexplained = margin.withdrawable_e6(summary) - wire(state["withdrawable"], 6)
    assert units.show(unexplained, 6) == "46256.00931"


def test_in_2023_withdrawable_had_no_floor_of_a_tenth():
    state, _, summary = account(OLD)
    assert wire(state["withdrawable"], 6) == summary.account_value_e6 - summary.margin_used_e6
    assert margin.withdrawable_e6(summary) == summary.account_value_e6 - summary.ntl_pos_e6 // 10


def test_in_2023_the_liquidation_price_ignored_that_maintenance_moves_with_the_price():
    """Its distance from the mark was therefore larger, by the maintenance rate of 1%."""
    _, positions, summary = account(OLD)
    for position, exposure in positions:
        price, mark = margin.liquidation_px(exposure, summary), Fraction(exposure.mark_e8, ONE)
        if position["liquidationPx"] is None:
            assert price is None
        else:
            then = mark + (price - mark) * Fraction(101, 100)
            assert float(then) == pytest.approx(float(position["liquidationPx"]), rel=1e-8)


def test_maintenance_is_continuous_across_a_tier():
    assert margin.maintenance_margin_e6(150_000_000 * USD, BTC_TIERS) == 1_875_000 * USD
    assert margin.maintenance_margin_e6(200_000_000 * USD, BTC_TIERS) == (1_875_000 + 1_250_000) * USD


@given(st.integers(-3000, 3000).filter(bool), st.integers(3, 60))
def test_an_account_meets_its_maintenance_margin_at_the_liquidation_price(size, equity_percent):
    exposure = Exposure(size * ONE, 100_000 * ONE, 20, BTC_TIERS)
    raw_usd = (abs(size) * equity_percent * 1000 - size * 100_000) * USD
    price = margin.liquidation_px(exposure, margin.summarize(raw_usd, [exposure]))
    below, above = (
        margin.summarize(raw_usd, [exposure._replace(mark_e8=(int(price) + step) * ONE)]) for step in (-1, 1)
    )
    assert (below.is_liquidatable, above.is_liquidatable) == (size > 0, size < 0)


def test_open_orders_lower_what_is_withdrawable_and_never_below_zero():
    summary = margin.summarize(1000 * USD, [])
    assert margin.withdrawable_e6(summary, 300 * USD) == 700 * USD
    assert margin.withdrawable_e6(summary, 1300 * USD) == 0


@pytest.mark.parametrize(
    ("szi", "buys", "sells", "growth"), [(0, 3, 2, 3), (5, 0, 10, 0), (5, 0, 12, 2), (-5, 1, 1, 1)]
)
def test_only_the_side_that_grows_a_position_most_needs_margin(szi, buys, sells, growth):
    assert margin.growth_e8(szi, buys, sells) == growth


def test_a_tier_limits_the_position_only_at_a_leverage_above_its_own():
    margin.check_position_limit(BTC, BTC_TIERS, 20, 10**18)
    margin.check_position_limit(BTC, BTC_TIERS, 21, 150_000_000 * USD)
    with pytest.raises(Refused, match="exceed margin tier limit") as refusal:
        margin.check_position_limit(BTC, BTC_TIERS, 21, 150_000_000 * USD + 1)
    assert refusal.value.limit == 150_000_000


def test_too_little_margin_is_refused_with_both_numbers():
    usdc = token_from_meta(defaults.SPOT_META.tokens[0], DEVNET)
    margin.check_margin(BTC, 5 * USD, 5 * USD, usdc, "perp balance")
    with pytest.raises(
        Refused, match=r"needs 5 USDC and the perp balance has 4\.999999 USDC free"
    ) as refusal:
        margin.check_margin(BTC, 5 * USD, 5 * USD - 1, usdc, "perp balance")
    assert (refusal.value.required, refusal.value.available) == (5, Decimal("4.999999"))
