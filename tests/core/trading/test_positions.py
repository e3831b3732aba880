from decimal import Decimal

import pytest

from hlevm.core import reads, staking
from hlevm.core.genesis import VALIDATORS
from hlevm.errors import Refused
from hlevm.protocol import precompiles
from tests.support.desk import ALICE, BOB


def move_margin(desk, user, usd):
    desk.act(user, "updateIsolatedMargin", asset=1, isBuy=True, ntli=usd * 10**6)


def test_entry_is_averaged_on_increases_kept_on_decreases_and_reset_by_a_flip(bare):
    bare.cross(ALICE, BOB, "ETH", 1, 2600)
    bare.cross(ALICE, BOB, "ETH", 3, 2700)
    bare.cross(BOB, ALICE, "ETH", 1, 2680)
    assert bare.position(ALICE, "ETH")["entryPx"] == "2675.0"
    bare.cross(BOB, ALICE, "ETH", 5, 2660)
    position = bare.position(ALICE, "ETH")
    assert (position["szi"], position["entryPx"], position["unrealizedPnl"]) == ("-2.0", "2660.0", "20.0")
    fills = bare.fills(ALICE)
    assert [(fill["dir"], fill["closedPnl"]) for fill in fills] == [
        ("Open Long", "0.0"),
        ("Open Long", "0.0"),
        ("Close Long", "5.0"),
        ("Long > Short", "-45.0"),
    ]
    assert bare.value(ALICE) == 100_000 + 5 - 45 + 20 - sum(Decimal(fill["fee"]) for fill in fills)


def test_the_taker_and_the_maker_pay_their_own_rates(bare):
    bare.cross(ALICE, BOB, "BTC", 1, 100000)
    assert (bare.value(ALICE), bare.value(BOB)) == (100_000 - 45, 100_000 - 15)


def test_volume_lowers_the_fee_from_the_next_day_and_a_stake_at_once(bare):
    for buyer, seller in [(ALICE, BOB), (BOB, ALICE)] * 2:
        bare.cross(buyer, seller, "BTC", 15, 100000)
    assert bare.ask("userFees", user=ALICE)["userCrossRate"] == "0.00045"
    bare.wait(86_400)
    staking.deposit(bare.core, ALICE, 101 * 10**8)
    staking.delegate(bare.core, ALICE, min(VALIDATORS), 101 * 10**8)
    fees = bare.ask("userFees", user=ALICE)
    assert (fees["userCrossRate"], fees["activeStakingDiscount"]["discount"]) == ("0.00036", "0.1")
    assert fees["dailyUserVlm"][-2]["userAdd"] == "3000000.0"
    bare.cross(ALICE, BOB, "BTC", 1, 100000)
    assert bare.fills(ALICE)[-1]["fee"] == "36.0"


def test_open_orders_reserve_margin_and_closing_orders_need_none(bare):
    user = bare.newcomer(1000)
    oid = bare.rest(user, "BTC", "0.15", 99000)
    assert bare.account(user)["withdrawable"] == "257.5"
    assert "Insufficient margin" in bare.order(user, "ETH", 2, 2600)["error"]
    bare.cancel(user, "BTC", oid)
    bare.cross(user, BOB, "BTC", "0.2", 100000)
    assert "resting" in bare.order(user, "BTC", "-0.39", 101000)


def test_the_largest_trade_that_the_api_names_is_the_largest_that_is_taken(desk):
    desk.order(ALICE, "ETH", 100, 2700)
    desk.rest(ALICE, "ETH", -20, 2800)
    desk.rest(ALICE, "ETH", 5, 2000)
    sizes = desk.ask("activeAssetData", user=ALICE, coin="ETH")["maxTradeSzs"]
    for sign, size in zip((1, -1), sizes, strict=True):
        assert "error" in desk.order(ALICE, "ETH", sign * (Decimal(size) + Decimal("0.0001")), 2650)
        desk.cancel(ALICE, "ETH", desk.rest(ALICE, "ETH", sign * Decimal(size), 2650))


def test_a_position_past_a_tier_needs_that_tier_s_leverage(bare):
    whale = bare.newcomer(10_000_000)
    bare.rest(whale, "HYPE", 400_000, 39)
    assert "margin tier limit" in bare.order(whale, "HYPE", 100_001, 39)["error"]
    bare.set_leverage(whale, "HYPE", 5)
    assert "resting" in bare.order(whale, "HYPE", 100_001, 39)


def test_leverage_has_its_range_its_margin_and_a_mode_that_an_open_position_fixes(bare):
    bare.cross(ALICE, BOB, "BTC", 5, 100000)
    for leverage, is_cross, reason in [
        (41, True, "from 1 to 40"),
        (0, True, "from 1 to 40"),
        (5, True, "decrease leverage"),
        (20, False, "while a position is open"),
    ]:
        with pytest.raises(Refused, match=reason):
            bare.set_leverage(ALICE, "BTC", leverage, is_cross=is_cross)
    bare.set_leverage(ALICE, "BTC", 8)
    assert bare.position(ALICE, "BTC")["marginUsed"] == "62500.0"


def test_an_isolated_position_takes_its_margin_and_gives_it_back_in_proportion(bare):
    bare.set_leverage(ALICE, "ETH", 5, is_cross=False)
    bare.cross(ALICE, BOB, "ETH", 2, 2650)
    position, account = bare.position(ALICE, "ETH"), bare.account(ALICE)
    assert position["leverage"] == {"type": "isolated", "value": 5, "rawUsd": "-4242.385"}
    assert (position["marginUsed"], account["withdrawable"]) == ("1057.615", "98940.0")
    assert account["crossMarginSummary"]["totalNtlPos"] == "0.0"
    bare.cross(BOB, ALICE, "ETH", 1, 2650)
    assert bare.position(ALICE, "ETH")["marginUsed"] == "528.8075"
    bare.cross(BOB, ALICE, "ETH", 1, 2650)
    assert bare.account(ALICE)["withdrawable"] == "99996.82"


def test_isolated_margin_can_be_added_and_taken_down_to_the_initial_margin(bare):
    with pytest.raises(Refused, match="no isolated position"):
        move_margin(bare, ALICE, 1)
    bare.set_leverage(ALICE, "ETH", 5, is_cross=False)
    bare.cross(ALICE, BOB, "ETH", 2, 2650)
    move_margin(bare, ALICE, 100)
    for usd in (-98, 100_000):
        with pytest.raises(Refused, match="is needed"):
            move_margin(bare, ALICE, usd)
    move_margin(bare, ALICE, -97)
    assert bare.position(ALICE, "ETH")["marginUsed"] == "1060.615"


def test_the_precompiles_read_what_the_api_shows(desk):
    desk.order(ALICE, "BTC", "-0.5", 99000)
    desk.set_price("BTC", "98000.5", oracle=98100)

    def read(call):
        return reads.answer(desk.core, call)

    assert read(precompiles.Position(ALICE, 0)) == (-50_000, 49_995_000_000, 0, 20, False)
    assert (read(precompiles.MarkPx(0)), read(precompiles.OraclePx(0))) == (980_005, 981_000)
    assert (read(precompiles.SpotPx(107)), read(precompiles.Bbo(10107))) == (
        40_000_000,
        (39_996_000, 40_004_000),
    )
    account = desk.account(ALICE)
    keys = ("accountValue", "totalMarginUsed", "totalNtlPos", "totalRawUsd")
    assert list(read(precompiles.AccountMarginSummary(0, ALICE))) == [
        Decimal(account["marginSummary"][key]) * 10**6 for key in keys
    ]
    assert read(precompiles.Withdrawable(ALICE)) == Decimal(account["withdrawable"]) * 10**6
    for call in (precompiles.MarkPx(2), precompiles.Bbo(107), precompiles.AccountMarginSummary(1, ALICE)):
        with pytest.raises(Refused):
            read(call)


@pytest.mark.parametrize("price", ["0", "100000.05", "1e30"])
def test_a_price_that_a_precompile_could_not_hold_is_refused(desk, price):
    with pytest.raises(Refused, match="price of BTC"):
        desk.set_price("BTC", price)


def test_a_week_pays_each_hour_s_funding(bare):
    bare.set_leverage(BOB, "BTC", 10, is_cross=False)
    bare.cross(ALICE, BOB, "BTC", 1, 100000)
    bare.wait(7 * 86_400)
    assert (bare.value(ALICE), bare.value(BOB)) == (100_000 - 45 - 210, 100_000 - 15 + 210)
    assert bare.position(BOB, "BTC")["marginUsed"] == "10195.0"
    assert set(bare.position(ALICE, "BTC")["cumFunding"].values()) == {"210.0"}
    payments = bare.ask("userFunding", user=ALICE, startTime=0)
    assert [row["time"] % 3_600_000 for row in payments] == [0] * 168
    assert {(row["delta"]["usdc"], row["delta"]["fundingRate"]) for row in payments} == {
        ("-1.25", "0.0000125")
    }


def test_shorts_pay_when_the_book_is_under_the_oracle(desk):
    desk.order(ALICE, "BTC", "-0.33333", 99000)
    desk.set_price("BTC", 99000, oracle=100000)
    desk.wait(3600)
    (row,) = desk.ask("fundingHistory", coin="BTC", startTime=0)
    assert (row["premium"], row["fundingRate"]) == ("-0.0099", "-0.001175")
    assert desk.ask("userFunding", user=ALICE, startTime=0)[0]["delta"]["usdc"] == "-39.166275"
