import json
from decimal import Decimal, localcontext

import msgspec
import pytest

from hlevm.errors import DecodeError, NotModelled
from hlevm.protocol.api import (
    account,
    events,
    ledger,
    market,
    orders,
    queries,
    record,
    staking,
    subscriptions,
    vaults,
)
from tests.support import recorded


def assert_within(original, ours, where="$"):
    """Every key of the original is in ours, with a value of the same type and text."""
    if isinstance(original, dict):
        for key, value in original.items():
            assert key in ours, f"{where}.{key} was lost"
            assert_within(value, ours[key], f"{where}.{key}")
    elif isinstance(original, list):
        for position, (value, our) in enumerate(zip(original, ours, strict=True)):
            assert_within(value, our, f"{where}[{position}]")
    else:
        assert (type(ours), ours) == (type(original), original), where


def through(answer_type, original):
    return json.loads(record.encode(record.decode(json.dumps(original), answer_type)))


@pytest.mark.parametrize("file", recorded.each_file("info/*.json") + recorded.each_file("meta/*.json"))
def test_a_recorded_answer_keeps_its_values(file):
    saved = json.loads(file.read_text())
    query = queries.convert({"user": "0x" + "00" * 20} | saved["request"])
    ours = through(queries.answer_type(type(query)), saved["response"])
    assert_within(saved["response"], ours)
    if saved["recorded"] >= "2026-02":
        assert ours == saved["response"]


@pytest.mark.parametrize("row", recorded.each_row("core_effects.jsonl"))
def test_a_recorded_effect_encodes_back_exactly(row):
    for kind, answer in row["info"].items():
        assert through(queries.answer_type(queries.QUERIES[kind]), answer) == answer


@pytest.mark.parametrize("delta", recorded.each_row("node/misc_events_ledger_deltas.2026-10-20.jsonl"))
def test_a_recorded_ledger_delta_is_typed(delta):
    decoded = record.decode(json.dumps(delta), ledger.Delta)
    assert decoded.type == delta["type"]
    if delta["type"] == "gossipPriorityGasAuction":
        assert decoded == ledger.UnknownDelta(delta["type"], delta)
    else:
        assert json.loads(record.encode(decoded)) == delta


@pytest.mark.parametrize("row", recorded.each_row("ws/messages.jsonl"))
def test_a_recorded_message_encodes_back_exactly(row):
    channel, data = row["message"]["channel"], row["message"]["data"]
    coin = (data[0] if isinstance(data, list) else data)["coin"]
    subscription = subscriptions.convert({"type": channel.replace("Spot", ""), "coin": coin})
    assert subscription.channel == channel
    assert through(subscription.event_type, data) == data


def test_a_portfolio_margin_account_keeps_its_debt_and_ratios():
    for saved in recorded.load("accounts/portfolio_margin.2026-07-18.json"):
        assert through(account.SpotClearinghouseState, saved["spotState"]) == saved["spotState"]


def test_a_recorded_fill_keeps_its_builder():
    blocks = recorded.rows("node/node_fills_by_block.2026-03-15.jsonl")
    fills = [fill for block in blocks for _, fill in block["events"] if "builder" in fill]
    assert fills
    assert through(list[orders.Fill], fills) == fills


def test_fast_contexts_are_inflated_as_in_the_official_example():
    packed = b'"q1ZyCnFWsqpWyk0syg6oULJSsjQ3NTDQM1Wq1VFyDfFAkTI2MzXQMwJLVVRWWfmFuTiiyBuamOoZKdXWAgA="'
    changes = subscriptions.FastAssetCtxs().decode(packed)
    assert changes["xyz:NVDA"] == events.FastCtx(Decimal("145.2"))
    with pytest.raises(msgspec.DecodeError):
        subscriptions.FastAssetCtxs().decode(b'"AAAA"')


def test_unknown_fields_and_variants_break_nothing():
    rows = [
        {"time": 1, "hash": "0x", "new": 1, "delta": {"type": "deposit", "usdc": "1.5", "new": []}},
        {"time": 2, "hash": "0x", "delta": {"type": "deposit", "usdc": {"shape": "changed"}}},
        {"time": 3, "hash": "0x", "delta": {"type": "airdrop", "share": 0.1}},
    ]
    first, second, third = (row.delta for row in record.decode(json.dumps(rows), list[ledger.LedgerUpdate]))
    assert first == ledger.Deposit(Decimal("1.5"))
    assert second == ledger.UnknownDelta("deposit", rows[1]["delta"])
    assert third.fields["share"] == Decimal("0.1")
    assert record.decode('{"slash": {}}', staking.StakingDelta) == staking.StakingDelta()
    assert record.decode('{"airdrop": {}}', events.UserEvent) == events.UserEvent()


@pytest.mark.parametrize(
    ("raw", "decimals", "text"),
    [(10**9, 8, "10.0"), (0, 8, "0.0"), (1, 8, "0.00000001"), (-15, 1, "-1.5"), (10**30, 0, f"{10**30}.0")],
)
def test_decimals_are_written_in_the_style_of_the_api(raw, decimals, text):
    with localcontext(prec=2):
        value = record.decimal(raw, decimals)
        assert json.loads(record.encode(market.Level(value, value, 1))) == {"px": text, "sz": text, "n": 1}


def test_vault_figures_are_exact_though_they_are_json_numbers():
    text = (
        '{"name":"V","vaultAddress":"0x","leader":"0x","description":"","portfolio":[],"apr":0.1,'
        '"followerState":null,"leaderFraction":0.00000005,"leaderCommission":0,"followers":[],'
        '"maxDistributable":94856870.164485123456,"maxWithdrawable":0.0,"isClosed":false,'
        '"relationship":{"type":"normal"},"allowDeposits":true,"alwaysCloseOnWithdraw":false}'
    )
    details = record.decode(text, vaults.VaultDetails)
    assert details.max_distributable == Decimal("94856870.164485123456")
    assert record.encode(details).decode() == text


def test_a_request_that_is_malformed_differs_from_one_that_is_undeclared():
    assert queries.convert({"type": "meta", "dex": None}) == queries.Meta()
    with pytest.raises(NotModelled, match="gossipRootIps"):
        queries.convert({"type": "gossipRootIps"})
    for fields in ([], {"type": 1}, {"type": "openOrders"}, {"type": "openOrders", "user": "0x12"}):
        with pytest.raises(DecodeError):
            queries.convert(fields)
