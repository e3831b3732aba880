from decimal import Decimal

import pytest

from hlevm.core import controls, reads
from hlevm.errors import Refused
from hlevm.protocol import precompiles
from tests.support.desk import ALICE, BOB, CAROL, Desk

SCHEMA = {"fullName": "Test dex", "collateralToken": 268, "oracleUpdater": None}


def register(desk, coin, *, user=CAROL, schema=None, max_gas=None, dex="xyz", **asset):
    request = {"coin": coin, "szDecimals": 2, "oraclePx": "100", "marginTableId": 10, "onlyIsolated": False}
    step = {"maxGas": max_gas, "assetRequest": request | asset, "dex": dex, "schema": schema}
    desk.act(user, "perpDeploy", registerAsset=step)


def set_oracle(desk, px, *, user=CAROL, coin="xyz:NVDA"):
    prices = [[coin, str(px)]]
    step = {"dex": "xyz", "oraclePxs": prices, "markPxs": [prices], "externalPerpPxs": prices}
    desk.act(user, "perpDeploy", setOracle=step)


@pytest.fixture
def xyz(desk):
    register(desk, "xyz:NVDA", schema=SCHEMA)
    controls.fund_perp(desk.core, ALICE, 1000 * 10**6, dex=1)
    return desk


def test_a_dex_is_margined_alone_in_its_own_collateral_and_pays_its_deployer(xyz):
    assert xyz.order(BOB, "xyz:NVDA", 1, 101) == {"error": "Insufficient margin to place order. asset=110000"}
    xyz.order(ALICE, "xyz:NVDA", 10, 101)
    (fill,) = xyz.fills(ALICE)
    assert (fill["fee"], fill["feeToken"], xyz.value(CAROL, "xyz")) == (
        "0.90009",
        "USDT0",
        Decimal("0.450045"),
    )
    assert (xyz.value(ALICE), xyz.account(ALICE)["assetPositions"]) == (100_000, [])
    assert reads.answer(xyz.core, precompiles.Position2(ALICE, 10_000)).szi_lots == 1000
    assert xyz.ask("allMids", dex="xyz") == {"xyz:NVDA": "100.0"}
    assert xyz.ask("perpDexStatus", dex="xyz") == {"totalNetDeposit": "999.549955"}


def test_the_fourth_perp_pays_the_auction_and_the_fifth_waits_for_the_next_round(xyz):
    for coin in ("xyz:A", "xyz:B"):
        register(xyz, coin)
    with pytest.raises(Refused, match="above max_gas"):
        register(xyz, "xyz:C", max_gas=499 * 10**8)
    register(xyz, "xyz:C")
    assert (xyz.spot(CAROL, "HYPE")[0], xyz.ask("perpDeployAuctionStatus")["endGas"]) == (9500, "500.0")
    with pytest.raises(Refused, match="has been won"):
        register(xyz, "xyz:D")
    assert len(xyz.ask("meta", dex="xyz")["universe"]) == 4


@pytest.mark.parametrize(
    ("coin", "options", "reason"),
    [
        ("xyz:NVDA", {}, "listed already"),
        ("TSLA", {}, "named like xyz:ABC"),
        ("xyz:A", {"user": BOB}, "Only its deployer"),
        ("xyz:A", {"szDecimals": 7}, "szDecimals"),
        ("xyz:A", {"marginTableId": 0}, "marginTableId"),
        ("xyz:A", {"oraclePx": "0"}, "above zero"),
        ("xyz:A", {"user": BOB, "schema": SCHEMA}, "exists"),
        ("abc:A", {"dex": "abc"}, "no HIP-3 dex"),
        ("abc:A", {"dex": "abc", "schema": SCHEMA}, "may have only one dex"),
        ("ABC:A", {"dex": "ABC", "user": BOB, "schema": SCHEMA}, "lower-case"),
        (
            "abc:A",
            {"dex": "abc", "user": BOB, "schema": SCHEMA | {"collateralToken": 1}},
            "not a quote token",
        ),
    ],
)
def test_a_bad_registration_lists_nothing(xyz, coin, options, reason):
    with pytest.raises(Refused, match=reason):
        register(xyz, coin, **options)
    assert (len(xyz.core.dexes), len(xyz.ask("meta", dex="xyz")["universe"])) == (2, 1)


def test_the_rules_can_ask_a_deployer_for_mainnet_s_stake():
    with pytest.raises(Refused, match="500000 HYPE"):
        register(Desk(perp_deployer_stake=500_000), "xyz:NVDA", schema=SCHEMA)


def test_the_oracle_moves_at_once_and_the_mark_by_one_percent_an_update(xyz):
    for mark in ("101.0", "102.01"):
        set_oracle(xyz, 110)
        (context,) = xyz.ask("metaAndAssetCtxs", dex="xyz")[1]
        assert (context["oraclePx"], context["markPx"]) == ("110.0", mark)
        with pytest.raises(Refused, match="between updates"):
            set_oracle(xyz, 110)
        xyz.wait(2.5)
    with pytest.raises(Refused, match="can set the oracle"):
        set_oracle(xyz, 110, user=BOB)
    with pytest.raises(Refused, match="no perp 'BTC'"):
        set_oracle(xyz, 110, coin="BTC")


def test_an_isolated_only_perp_is_topped_up_to_a_leverage_and_gives_no_margin_back(xyz):
    register(xyz, "xyz:TSLA", onlyIsolated=True)
    with pytest.raises(Refused, match="isolated margin only"):
        xyz.set_leverage(ALICE, "xyz:TSLA", 5)
    xyz.order(ALICE, "xyz:TSLA", 10, 101)
    xyz.act(ALICE, "topUpIsolatedOnlyMargin", asset=110_001, leverage="2.5")
    assert xyz.position(ALICE, "xyz:TSLA")["marginUsed"] == "400.0"
    with pytest.raises(Refused, match="only as the position is closed"):
        xyz.act(ALICE, "updateIsolatedMargin", asset=110_001, isBuy=True, ntli=-1)
    with pytest.raises(Refused, match="not an isolated-only"):
        xyz.act(ALICE, "topUpIsolatedOnlyMargin", asset=110_000, leverage="2")


def test_the_external_prices_must_cover_every_perp(xyz):
    register(xyz, "xyz:TSLA")
    with pytest.raises(Refused, match="lacks xyz:TSLA"):
        set_oracle(xyz, 101)
