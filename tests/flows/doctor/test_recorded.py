"""What mainnet and testnet really answered raises no false alarm."""

import json
from decimal import Decimal

import pytest

from hlevm.protocol import abi, addresses, logs, precompiles
from hlevm.protocol.networks import PUBLIC
from tests.support import recorded
from tests.support.doctor import doctor, replies


def answer(name):
    response = recorded.load(name)["response"]
    return lambda *_: response


def examine(gateway, network="mainnet"):
    """Only a part of each network is recorded, and the devnet's rest may differ from it."""
    findings = json.loads(doctor(gateway, "--json", network=network, status=None))["findings"]
    return {each["name"]: each["status"] for each in findings}


def replayed(network):
    rows = [
        row for row in recorded.rows("precompile_calls.jsonl") if row["chain_id"] == PUBLIC[network].chain_id
    ]
    outputs = {(row["address"], row["input"]): bytes.fromhex(row["output"][2:]) for row in rows}
    return replies(None, lambda reply, to, data, **_: outputs.get((to, "0x" + data.hex())))


def test_mainnets_lists_agree_with_its_precompiles(gateway):
    gateway.changes = {
        "spotMeta": answer("meta/spotMeta.mainnet.2026-03-16.json"),
        "spotMetaAndAssetCtxs": answer("meta/spotMetaAndAssetCtxs.mainnet.2025-08-22.json"),
        "meta": answer("meta/meta.mainnet.2025-12-13.json"),
        "metaAndAssetCtxs": answer("meta/metaAndAssetCtxs.mainnet.2026-02-06.json"),
        "perpDexs": answer("meta/perpDexs.mainnet.2026-06-22.json"),
        "l2Book": answer("meta/l2Book_BTC_nSigFigs5.mainnet.2026-06-22.json"),
        "allMids": answer("info/allMids.mainnet.2025-12-13.json"),
        "orderStatus": answer("info/orderStatus_filled.testnet.2025-08-22.json"),
        "userRole": answer("info/userRole.mainnet.2025-08-22.json"),
        **replayed("mainnet"),
    }
    found = examine(gateway)
    names = ["API", "HYPE", "USDC", "market answers", "account answers", "order answers"]
    names += ["0x80a perpAssetInfo", "0x80b spotInfo", "0x80c tokenInfo (USDC)", "0x80c tokenInfo (HYPE)"]
    assert {name: found[name] for name in names} == dict.fromkeys(names, "ok")


def test_testnets_hype_agrees_and_its_usdc_link_of_2025_is_named(gateway):
    gateway.changes = {"spotMeta": answer("meta/spotMeta.testnet.2025-08-23.json"), **replayed("testnet")}
    found = examine(gateway, "testnet")
    assert [found[name] for name in ("API", "HYPE", "0x80c tokenInfo (HYPE)")] == ["ok"] * 3
    assert found["USDC"] == "differs"


@pytest.mark.parametrize("file", recorded.each_file("info/clearinghouseState*.json"))
def test_a_real_account_agrees_with_the_scales_that_others_measured(gateway, file):
    state = json.loads(file.read_text())["response"]
    held = max(
        (each["position"] for each in state["assetPositions"]), key=lambda each: float(each["positionValue"])
    )
    lists = recorded.load("meta/metaAndAssetCtxs.mainnet.2026-02-06.json")["response"]
    (decimals,) = (each["szDecimals"] for each in lists[0]["universe"] if each["name"] == held["coin"])
    size, leverage = Decimal(held["szi"]), held["leverage"]
    entry = abs(size) * Decimal(held["entryPx"])
    raw = int(size * 10**decimals), int(entry * 10**6), 0, leverage["value"], leverage["type"] == "isolated"
    gateway.changes = {
        "clearinghouseState": lambda *_: state,
        "meta": lambda *_: lists[0],
        **replies(precompiles.Position, lambda *_, **__: precompiles.Position.encode_reply(raw)),
    }
    assert examine(gateway)["0x800 position"] == "ok"


def test_hlps_margin_in_use_without_a_position_is_no_difference(gateway):
    *_, hlp = (
        row for row in recorded.rows("precompile_calls.jsonl") if row["name"] == "accountMarginSummary"
    )
    value = str(Decimal(hlp["decoded"][0]) / 10**6)
    summary = {"accountValue": value, "totalRawUsd": value, "totalNtlPos": "0.0", "totalMarginUsed": "0.0"}
    gateway.changes = {
        "clearinghouseState": lambda _, state: {
            **state,
            "marginSummary": summary,
            "crossMarginSummary": summary,
        },
        **replies(precompiles.AccountMarginSummary, lambda *_, **__: bytes.fromhex(hlp["output"][2:])),
    }
    assert examine(gateway)["0x80f accountMarginSummary"] == "ok"


def test_real_actions_ledger_entries_gas_and_heights_are_as_assumed(gateway):
    actions = recorded.rows("corewriter_actions.jsonl")
    events = [
        {
            "address": addresses.CORE_WRITER,
            "topics": ["0x" + logs.RAW_ACTION.hex(), f"0x{1:064x}"],
            "data": "0x" + abi.call("f(bytes)", bytes.fromhex(row["payload"][2:]))[4:].hex(),
            "transactionHash": "0x",
        }
        for row in actions
    ]
    deltas = recorded.rows("node/misc_events_ledger_deltas.2026-10-20.jsonl")
    blocks = [row for row in recorded.rows("node/node_fills_by_block.2026-03-15.jsonl") if row["events"]]
    hashes = [fill["hash"] for block in blocks for _, fill in block["events"]]
    height = blocks[-1]["block_number"]
    gateway.changes = {
        "eth_getLogs": lambda *_: events,
        "eth_estimateGas": lambda *_: hex(max(row.get("direct_call_gas_used") or 0 for row in actions)),
        "userNonFundingLedgerUpdates": lambda *_: [
            {"time": 1, "hash": "0x", "delta": each} for each in deltas
        ],
        "recentTrades": lambda _, trades: [{**trades[0], "hash": each} for each in hashes],
        **replies(precompiles.L1BlockNumber, lambda *_, **__: height.to_bytes(32)),
    }
    found = examine(gateway)
    assert [found[name] for name in ("CoreWriter logs", "CoreWriter gas", "0x809 l1BlockNumber")] == [
        "ok"
    ] * 3
    assert found["ledger"] == "note"  # for gossipPriorityGasAuction, which confirms nothing that hlevm sends
