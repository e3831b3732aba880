"""Clients that others wrote, unmodified, against a node."""

import json
import os
import queue
import subprocess
from decimal import Decimal
from pathlib import Path

import eth_abi
import pytest
from hyperliquid.info import Info
from hyperliquid.utils.error import ClientError
from hyperliquid.utils.types import Cloid
from web3 import HTTPProvider, Web3

from hlevm.protocol import actions, addresses
from tests.support import contracts, official_sdk
from tests.support.official_sdk import GTC, only_status
from tests.support.wire import OK

ROOT = Path(__file__).parents[3]
CAST = ROOT / "node_modules" / ".bin" / "cast"


@pytest.fixture
def sdk(net, url):
    return official_sdk.exchange(url, net.accounts[0])


def run(*command, home):
    environment = {"PATH": os.environ["PATH"], "HOME": str(home), "FOUNDRY_DISABLE_NIGHTLY_WARNING": "1"}
    done = subprocess.run(command, capture_output=True, text=True, timeout=120, env=environment, cwd=home)
    assert done.returncode == 0, done.stderr
    return done.stdout.strip()


def test_the_sdk_places_modifies_and_cancels_orders(sdk):
    user, cloid = sdk.wallet.address, Cloid.from_int(7)
    oid = only_status(sdk.order("ETH", True, 0.2, 2000, GTC))["resting"]["oid"]
    oid = only_status(sdk.modify_order(oid, "ETH", True, 0.3, 2100, GTC))["resting"]["oid"]
    sdk.order("HYPE/USDC", False, 1, 50, GTC, cloid=cloid)
    assert {(each["coin"], each["sz"], each["limitPx"]) for each in sdk.info.open_orders(user)} == {
        ("ETH", "0.3", "2100.0"),
        ("@107", "1.0", "50.0"),
    }
    assert only_status(sdk.cancel("ETH", oid)) == "success"
    assert only_status(sdk.cancel_by_cloid("HYPE/USDC", cloid)) == "success"
    assert only_status(sdk.cancel("ETH", oid)) == {
        "error": "Order was never placed, already canceled, or filled. asset=1"
    }
    assert only_status(sdk.order("ETH", True, 0.001, 2000, GTC)) == {
        "error": "Order must have minimum value of $10. asset=1"
    }
    assert sdk.info.query_order_by_cloid(user, cloid)["order"]["status"] == "canceled"


def test_the_sdk_opens_and_closes_at_market_through_an_api_wallet(net, url, sdk):
    reply, key = sdk.approve_agent()
    assert reply == OK
    user = sdk.wallet.address
    agent = official_sdk.exchange(url, Web3().eth.account.from_key(key), account_address=user)
    assert agent.update_leverage(5, "BTC") == OK
    assert only_status(agent.market_open("BTC", False, 0.01))["filled"]["totalSz"] == "0.01"
    (held,) = sdk.info.user_state(user)["assetPositions"]
    assert (held["position"]["szi"], held["position"]["leverage"]["value"]) == ("-0.01", 5)
    agent.market_close("BTC")
    assert [fill["dir"] for fill in sdk.info.user_fills(user)] == ["Close Short", "Open Short"]


def test_the_sdk_transfers(net, sdk):
    bob, hype = net.accounts[1].address, net.core.hype.api_name
    assert sdk.usd_transfer(5, bob) == OK
    assert sdk.spot_transfer(1.5, bob, hype) == OK
    assert sdk.send_asset(bob, "", "spot", net.core.usdc.api_name, 2) == OK
    assert sdk.usd_class_transfer(10, to_perp=True) == OK
    assert sdk.vault_usd_transfer(net.network.hlp, True, 6_000_000) == OK
    assert sdk.withdraw_from_bridge(20, bob) == OK
    assert sdk.info.user_state(sdk.wallet.address)["withdrawable"] == "99977.0"
    assert sdk.info.user_state(bob)["withdrawable"] == "100005.0"
    assert [each["total"] for each in sdk.info.spot_user_state(bob)["balances"]] == ["100002.0", "10001.5"]


def test_the_sdk_deploys_a_token_and_trades_it(net, url, sdk):
    user, info = sdk.wallet.address.lower(), sdk.info
    token = sdk.spot_deploy_register_token("KITE", 2, 8, 10**12, "Kite")["response"]["data"]
    holders = [(user, str(900_000 * 10**8)), (addresses.HYPERLIQUIDITY, str(100_000 * 10**8))]
    assert sdk.spot_deploy_user_genesis(token, holders, []) == OK
    assert sdk.spot_deploy_genesis(token, str(10**14), False) == OK
    pair = sdk.spot_deploy_register_spot(token, 0)["response"]["data"]

    deploying = info.query_spot_deploy_auction_status(user)
    assert (deploying["gasAuction"]["currentGas"], deploying["gasAuction"]["endGas"]) == (None, "500.0")
    (state,) = deploying["states"]
    assert (state["spots"], state["maxSupply"], state["totalGenesisBalanceWei"]) == (
        [pair],
        "1000000.0",
        str(10**14),
    )
    assert (state["userGenesisBalances"], state["hyperliquidityGenesisBalance"]) == (
        [[user, "900000.0"]],
        "100000.0",
    )

    assert sdk.spot_deploy_register_hyperliquidity(pair, 2.0, 1000, 100, None) == OK
    assert info.query_spot_deploy_auction_status(user)["states"] == []
    token_id = info.spot_meta()["tokens"][-1]["tokenId"]
    details = info.post("/info", {"type": "tokenDetails", "tokenId": token_id})
    assert (details["deployer"], details["deployGas"], details["deployTime"]) == (
        user,
        "500.0",
        "2026-01-01T00:00:00.000",
    )
    assert (details["totalSupply"], details["circulatingSupply"]) == ("1000000.0", "900000.0")

    buyer = official_sdk.exchange(url, net.accounts[1])
    assert only_status(buyer.order("KITE/USDC", True, 10, 2.1, GTC))["filled"]["avgPx"] == "2.0"


def test_the_sdk_reads_a_bad_request_as_a_client_error(sdk):
    with pytest.raises(ClientError) as caught:
        sdk.info.user_state("nobody")
    assert caught.value.status_code == 422


def test_the_sdk_follows_subscriptions(url, sdk):
    info, user = Info(url, timeout=30), sdk.wallet.address
    subscriptions = [
        {"type": "trades", "coin": "ETH"},
        {"type": "orderUpdates", "user": user},
        {"type": "userEvents", "user": user},
        {"type": "userFills", "user": user},
    ]
    trades, updates, events, fills = inboxes = [queue.Queue() for _ in subscriptions]
    try:
        for subscription, inbox in zip(subscriptions, inboxes, strict=True):
            info.subscribe(subscription, inbox.put)
        assert fills.get(timeout=30)["data"]["isSnapshot"]
        oid = only_status(sdk.market_open("ETH", True, 0.1))["filled"]["oid"]
        assert trades.get(timeout=30)["data"][0]["sz"] == "0.1"
        assert updates.get(timeout=30)["data"][-1]["status"] == "filled"
        assert events.get(timeout=30)["data"]["fills"][0]["oid"] == oid
        assert fills.get(timeout=30)["data"]["fills"][0]["oid"] == oid
    finally:
        info.disconnect_websocket()


def test_a_contracts_order_rests_fills_against_the_sdk_and_reads_the_same_both_ways(net, url, sdk):
    w3, relay = Web3(HTTPProvider(f"{url}/evm")), contracts.artifact("Relay")
    w3.eth.default_account = net.accounts[1].address
    deployed = w3.eth.contract(abi=relay.abi, bytecode=relay.bytecode).constructor().transact()
    contract = w3.eth.contract(w3.eth.get_transaction_receipt(deployed).contractAddress, abi=relay.abi)
    w3.manager.request_blocking("hlevm_fund", [contract.address, {"perp": "1000"}])

    bid = actions.LimitOrder(0, True, 99_995 * 10**8, 2_000_000, False, actions.Tif.GTC)
    contract.functions.relay([(addresses.CORE_WRITER, 0, bid.calldata())]).transact()
    assert sdk.info.open_orders(contract.address) == []
    w3.manager.request_blocking("evm_increaseTime", [3])
    assert [(each["sz"], each["limitPx"]) for each in sdk.info.open_orders(contract.address)] == [
        ("0.02", "99995.0")
    ]

    assert only_status(sdk.order("BTC", False, 0.02, 99_995, GTC))["filled"]["avgPx"] == "99995.0"
    query = eth_abi.encode(["address", "uint16"], [contract.address, 0])
    reply = w3.eth.call({"to": addresses.from_int(0x800), "data": query})
    szi, entry_ntl, _, leverage, _ = eth_abi.decode(["int64", "uint64", "int64", "uint32", "bool"], reply)
    (held,) = sdk.info.user_state(contract.address)["assetPositions"]
    position = held["position"]
    assert Decimal(position["szi"]) == Decimal(szi) / 10**5 == Decimal("0.02")
    assert Decimal(position["entryPx"]) * Decimal(position["szi"]) == Decimal(entry_ntl) / 10**6
    assert position["leverage"]["value"] == leverage


def test_cast_calls_a_precompile_and_sends_to_core_writer(net, url, sdk, tmp_path):
    rpc, key = ("--rpc-url", f"{url}/evm"), "0x" + bytes(net.accounts[0].key).hex()
    mark = run(CAST, "call", addresses.from_int(0x806), "--data", "0x" + "00" * 32, *rpc, home=tmp_path)
    assert int(mark, 16) == 1_000_000

    to_perp = f"0x01000007{5_000_000:064x}{1:064x}"
    send = ("send", addresses.CORE_WRITER, "sendRawAction(bytes)", to_perp, "--private-key", key, "--json")
    assert json.loads(run(CAST, *send, *rpc, home=tmp_path))["status"] == "0x1"
    assert sdk.info.user_state(sdk.wallet.address)["withdrawable"] == "100005.0"


def test_cast_batches_through_multicall3(url, tmp_path):
    reads = ",".join(f"({addresses.from_int(0x806)},true,0x{perp:064x})" for perp in (0, 9999))
    call = ("call", addresses.MULTICALL3, "aggregate3((address,bool,bytes)[])", f"[{reads}]")
    reply = run(CAST, *call, "--rpc-url", f"{url}/evm", home=tmp_path)
    (results,) = eth_abi.decode(["(bool,bytes)[]"], bytes.fromhex(reply.strip()[2:]))
    assert results == ((True, (1_000_000).to_bytes(32)), (False, b""))


def test_the_typescript_client_orders_and_subscribes(net, url, tmp_path):
    script, account = Path(__file__).with_name("nktkas.mjs"), net.accounts[0]
    seen = json.loads(
        run("node", script, url, account.address, bytes(account.key).hex(), CAST, home=tmp_path)
    )
    oid = seen["resting"]["resting"]["oid"]
    assert [(update["order"]["oid"], update["status"]) for update in seen["updates"]] == [
        (oid, "open"),
        (oid, "canceled"),
    ]
    assert seen["canceled"] == "success"
    assert seen["mid"] == "2650.0"
    assert seen["symbols"] == [[1, 4], [10107, 2]]
    assert "Invalid subscription" in seen["refusal"]
