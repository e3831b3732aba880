import pytest

from hlevm.devnet.devnet import Devnet
from hlevm.protocol import addresses
from hlevm.protocol.api.exchange import accounts, transfers
from hlevm.protocol.networks import DAY_MS
from tests.support.wire import BTC, HYPE_PAIR, Wire, order

NEW = "0x" + "12" * 20
HYPE = 10**8
USD = 10**6


def test_spot_balances_show_what_orders_hold(wire, alice):
    wire.do(alice, order(HYPE_PAIR, "sell", "1.5", "50"))
    usdc, hype = wire.ask("spotClearinghouseState", user=alice.address)["balances"]
    assert usdc == {"coin": "USDC", "token": 0, "total": "100000.0", "hold": "0.0", "entryNtl": "0.0"}
    assert (hype["coin"], hype["token"], hype["total"], hype["hold"]) == ("HYPE", 150, "10000.0", "1.5")


def test_what_an_unknown_address_bridged_is_in_escrow_until_it_is_activated(net, wire):
    net.fund(NEW, evm={"HYPE": 11})
    net.impersonate(NEW)
    transfer = {"from": NEW, "to": addresses.HYPE_SYSTEM, "value": hex(10 * 10**18)}
    net.provider.make_request("eth_sendTransaction", [transfer])
    escrow = [{"coin": "HYPE", "token": 150, "total": "10.0"}]
    assert wire.ask("spotClearinghouseState", user=NEW) == {"balances": [], "evmEscrows": escrow}

    net.fund(NEW, perp=1)
    state = wire.ask("spotClearinghouseState", user=NEW)
    assert "evmEscrows" not in state
    assert [(each["coin"], each["total"]) for each in state["balances"]] == [("HYPE", "10.0")]


def test_the_ledger_pages_by_500_with_both_ends_included(net, wire, alice):
    net.advance(seconds=1)
    start = net.core.now
    for count in (499, 3):
        for _ in range(count):
            wire.do(alice, transfers.UsdClassTransfer(amount="1", to_perp=True))
        net.advance(seconds=1)

    def times(**period):
        return [row["time"] for row in wire.ask("userNonFundingLedgerUpdates", user=alice.address, **period)]

    assert times(startTime=start) == [start] * 499 + [start + 1000]
    assert times(startTime=start + 1000) == [start + 1000] * 3
    assert times(startTime=start, endTime=start) == [start] * 499
    assert times(startTime=start + 1, endTime=start + 999) == []
    assert times(startTime=start + 1000, endTime=start) == []


def test_roles_agents_and_sub_accounts(net, wire, alice):
    master, bot, unnamed = alice.address.lower(), "0x" + "b0" * 20, "0x" + "b1" * 20
    assert wire.ask("subAccounts", user=master) is None
    wire.do(alice, accounts.ApproveAgent(agent_address=bot, agent_name="bot"))
    wire.do(alice, accounts.ApproveAgent(agent_address=unnamed))
    sub = wire.do(alice, accounts.CreateSubAccount("desk"))
    wire.do(alice, transfers.SubAccountTransfer(sub, True, 25 * USD))

    assert [wire.ask("userRole", user=user) for user in (master, bot, sub, net.network.hlp, NEW)] == [
        {"role": "user"},
        {"role": "agent", "data": {"user": master}},
        {"role": "subAccount", "data": {"master": master}},
        {"role": "vault"},
        {"role": "missing"},
    ]
    assert wire.ask("extraAgents", user=master) == [
        {"name": "bot", "address": bot, "validUntil": net.core.now + 90 * DAY_MS}
    ]
    (listed,) = wire.ask("subAccounts", user=master)
    assert (listed["name"], listed["subAccountUser"], listed["master"]) == ("desk", sub, master)
    assert listed["clearinghouseState"]["withdrawable"] == "25.0"


def test_a_transfer_check_quotes_the_activation_fee(net, wire, alice):
    def check():
        return wire.ask("preTransferCheck", user=NEW, source=alice.address)

    assert check() == {"isSanctioned": False, "userExists": False, "fee": "1.0", "userHasSentTx": False}
    wire.do(alice, transfers.UsdSend(destination=NEW, amount="5"))
    assert check() == {"isSanctioned": False, "userExists": True, "fee": "0.0", "userHasSentTx": False}


def test_volume_and_reserved_weight_show_in_the_rate_limit(wire, alice):
    wire.do(alice, order(BTC, "buy", "0.01", "101000"))
    expected = {"cumVlm": "1000.1", "nRequestsUsed": 1, "nRequestsCap": 11000, "nRequestsSurplus": 0}
    assert wire.ask("userRateLimit", user=alice.address) == expected
    wire.do(alice, accounts.ReserveRequestWeight(10))
    assert wire.ask("userRateLimit", user=alice.address) == {
        **expected,
        "nRequestsUsed": 0,
        "nRequestsSurplus": 8,
    }


def test_the_portfolio_counts_spot_only_outside_its_perp_periods(net, wire, alice):
    wire.do(alice, order(BTC, "buy", "0.01", "101000"))
    net.advance(days=2)
    wire.do(alice, order(HYPE_PAIR, "sell", "1", "39"))
    volumes = {period: each["vlm"] for period, each in wire.ask("portfolio", user=alice.address)}
    assert (volumes["day"], volumes["week"]) == ("39.996", "1040.096")
    assert (volumes["perpDay"], volumes["perpAllTime"]) == ("0.0", "1000.1")


def test_staking_from_deposit_to_withdrawal(net, wire, alice):
    validator, start = wire.ask("validatorSummaries")[0]["validator"], net.core.now
    wire.do(alice, transfers.CDeposit(wei=100 * HYPE))
    wire.do(alice, transfers.TokenDelegate(validator=validator, wei=60 * HYPE, is_undelegate=False))
    wire.do(alice, transfers.CWithdraw(wei=15 * HYPE))

    user = {"user": alice.address}
    assert wire.ask("delegations", **user) == [
        {"validator": validator, "amount": "60.0", "lockedUntilTimestamp": start + DAY_MS}
    ]
    assert wire.ask("delegatorSummary", **user) == {
        "delegated": "60.0",
        "undelegated": "25.0",
        "totalPendingWithdrawal": "15.0",
        "nPendingWithdrawals": 1,
    }
    assert wire.ask("validatorSummaries")[0]["stake"] == 60 * HYPE

    net.advance(days=7)
    assert [row["delta"] for row in wire.ask("delegatorHistory", **user)] == [
        {"withdrawal": {"amount": "15.0", "phase": "finalized"}},
        {"withdrawal": {"amount": "15.0", "phase": "initiated"}},
        {"delegate": {"validator": validator, "amount": "60.0", "isUndelegate": False}},
        {"cDeposit": {"amount": "100.0"}},
    ]
    assert [row["time"] for row in wire.ask("delegatorRewards", **user)] == [
        start + day * DAY_MS for day in range(7, 0, -1)
    ]


def test_a_vault_and_its_followers(net, wire, alice, bob):
    vault = wire.do(alice, accounts.CreateVault("Fund", "A fund for tests", 1000 * USD))
    wire.do(bob, transfers.VaultTransfer(vault, True, 3000 * USD))
    locked_until = net.core.now + DAY_MS
    net.set_vault_equity(vault, 8000)
    equity = {"vaultAddress": vault, "equity": "6000.0", "lockedUntilTimestamp": locked_until}
    assert wire.ask("userVaultEquities", user=bob.address) == [equity]

    net.advance(days=2)
    wire.do(bob, transfers.VaultTransfer(vault, False, 4000 * USD))
    details = wire.ask("vaultDetails", vaultAddress=vault, user=bob.address)
    assert (details["leaderFraction"], details["leaderCommission"], details["maxWithdrawable"]) == (
        0.5,
        0.1,
        2000,
    )
    assert {follower["user"] for follower in details["followers"]} == {"Leader", bob.address.lower()}
    state = details["followerState"]
    assert (state["vaultEquity"], state["pnl"], state["allTimePnl"], state["daysFollowing"]) == (
        "2000.0",
        "1000.0",
        "2800.0",
        2,
    )
    assert wire.ask("vaultDetails", vaultAddress=NEW) is None


def test_what_is_supplied_shows_for_the_user_and_the_reserve(wire, alice):
    wire.do(alice, transfers.BorrowLend("supply", 150, "12.5"))
    ((token, position),) = wire.ask("borrowLendUserState", user=alice.address)["tokenToState"]
    assert (token, position["supply"]) == (150, {"basis": "12.5", "value": "12.5"})
    reserve = wire.ask("borrowLendReserveState", token=150)
    assert (reserve["totalSupplied"], reserve["oraclePx"], reserve["ltv"]) == ("12.5", "40.0", "0.65")


@pytest.mark.parametrize(("name", "price"), [("HYPE", "40.0"), ("USDC", "1.0")])
def test_token_details_go_by_the_token_id(name, price):
    wire = Wire(Devnet(liquidity=False))
    token = next(token for token in wire.ask("spotMeta")["tokens"] if token["name"] == name)
    details = wire.ask("tokenDetails", tokenId=token["tokenId"])
    assert (details["name"], details["markPx"], details["midPx"]) == (name, price, price)
    assert wire.ask("tokenDetails", tokenId="0x" + "00" * 16) is None
