"""What Core shows of another account, wallet, order or payment says nothing of this request."""

import pytest

import hlevm
from hlevm.errors import Dropped, Lost, Unconfirmed
from hlevm.evm.replies import METHOD_NOT_FOUND
from hlevm.protocol import addresses
from tests.flows.confirm.test_lookalikes import RESTING
from tests.flows.confirm.test_payouts import ONE, linked
from tests.support.scenes import STRANGER, erc20, register_kite, statuses, wallet
from tests.support.verdicts import told

AGENT = "0x" + "cd" * 20
UNCHECKED = {"check": False, "timeout": 2}


@pytest.fixture
def other(devnet):
    return hlevm.connect(devnet, key=devnet.accounts[1])


def test_a_deposit_that_is_credited_to_another_account(hl, rewrite):
    rewrite(f'"destination":"{hl.address.lower()}"', f'"destination":"{STRANGER}"')
    with pytest.raises(Unconfirmed):
        hl.to_core("HYPE", 1, timeout=2)


@pytest.mark.parametrize("term", ["user", "destination", "amount"])
def test_a_debit_with_the_same_nonce_and_one_other_term(hl, rewrite, term):
    old, new = {
        "user": (hl.address.lower(), STRANGER),
        "destination": (addresses.HYPE_SYSTEM, STRANGER),
        "amount": ("1.0", "2.0"),
    }[term]
    rewrite(f'"{term}":"{old}"', f'"{term}":"{new}"')
    with pytest.raises(Unconfirmed) as raised:
        hl.to_evm("HYPE", 1, timeout=2)
    assert raised.value.effect.evidence == ()


def test_the_end_of_an_earlier_unstaking_is_not_the_start_of_this_one(hl, rewrite):
    hl.writer.staking_deposit(1)
    rewrite('"initiated"', '"finalized"')
    with pytest.raises(Unconfirmed):
        hl.writer.staking_withdraw(1, timeout=2)


def test_an_ioc_order_that_is_canceled_unfilled_is_dropped(devnet, hl, rewrite):
    rewrite("iocCancelRejected", "canceled")
    with devnet.expect_drop(), told(Dropped, match="as canceled"):
        hl.writer.limit_order(**RESTING, tif="ioc", check=False)


@pytest.mark.parametrize(("market", "cloid"), [("ETH", 2), ("BTC", 1)])
def test_the_cancel_of_another_order(devnet, hl, market, cloid):
    hl.exchange.order(**RESTING, cloid=1)
    hl.exchange.cancel_by_cloid("ETH", 1)
    hl.exchange.order(
        market, "buy", size="0.01", price=round(hl.info.all_mids()[market], -2) - 200, cloid=cloid
    )
    devnet.advance(1)
    with devnet.expect_drop():
        sent = hl.writer.cancel_by_cloid("ETH", 1, check=False, wait=False)
        hl.exchange.cancel_by_cloid(market, cloid)
        devnet.advance(20)
    assert statuses(hl.explain(sent.tx_hash)) != ["applied"]


@pytest.mark.parametrize("operation", ["split_outcome", "merge_outcome"])
def test_the_fills_of_another_operation_or_outcome(devnet, operation):
    hl = wallet(devnet, core={"USDC": 100})
    rain, snow = devnet.list_outcome("Rain"), devnet.list_outcome("Snow")
    with devnet.expect_drop():
        sent = hl.writer.outcome_operation(operation, outcome=rain, wei=10**12, check=False, wait=False)
    hl.exchange.split_outcome(snow if operation == "split_outcome" else rain, 20)
    assert statuses(hl.explain(sent.tx_hash)) != ["applied"]


@pytest.mark.parametrize(("old", "new"), [(AGENT, STRANGER), ('"bot"', '"other"')])
def test_an_api_wallet_with_another_address_or_name(hl, rewrite, old, new):
    rewrite(old, new)
    with pytest.raises(Unconfirmed):
        hl.writer.add_api_wallet(AGENT, "bot", timeout=2)


def test_an_api_wallet_of_another_account(hl, rewrite):
    rewrite(f'"user":"{hl.address.lower()}"', f'"user":"{STRANGER}"')
    with pytest.raises(Unconfirmed):
        hl.writer.add_api_wallet(AGENT, timeout=2)


def test_another_mode(hl, rewrite):
    rewrite("unifiedAccount", "portfolioMargin")
    with pytest.raises(Unconfirmed):
        hl.writer.set_abstraction(hl.address, "unified_account", timeout=2)


def test_the_mode_that_a_stranger_has_given_itself(devnet, hl, other):
    other.writer.set_abstraction(other.address, "unified_account")
    with devnet.expect_drop(), told(Dropped, match="not a sub-account"):
        hl.writer.set_abstraction(other.address, "unified_account", **UNCHECKED)


def test_a_finalization_that_left_the_token_unlinked(devnet, hl):
    register_kite(hl, {hl.address: 1})
    with devnet.expect_drop(), told(Unconfirmed):
        hl.writer.finalize_evm_contract("KITE", "first_storage_slot", **UNCHECKED)


def test_payouts_to_others_and_of_other_tokens_do_not_count_toward_this_one(devnet, hl, other):
    kite, _ = linked(hl, "PausableToken", None, 100 * ONE)
    hl.exchange.spot_send(other.address, "KITE", 10)
    devnet.fund(hl, core={"PURR": 3})
    sent = hl.writer.spot_send(kite.system_address, "KITE", 5, wait=False)
    other.to_evm("KITE", 7)
    hl.to_evm("PURR", 3)
    (effect,) = hl.explain(sent.tx_hash)
    assert (effect.status, effect.amount) == ("applied", 5)


def test_a_smaller_sum_in_escrow(devnet, rewrite):
    late = wallet(devnet, evm={"HYPE": 5})
    sent = late.to_core("HYPE", 2, check=False, wait=False)
    devnet.advance(20)
    assert statuses(late.explain(sent.tx_hash)) == ["pending"]
    rewrite('"total":"2.0"', '"total":"1.0"')
    assert statuses(late.explain(sent.tx_hash)) == ["unknown"]


def test_hype_for_a_tokens_system_address_is_lost_on_a_node_without_traces(devnet, hl, other, traffic):
    with devnet.expect_drop(), pytest.raises(Lost) as raised:
        hl.transact({"to": addresses.token_system(1)}, value=1, check=False)
    missing = {"error": {"code": METHOD_NOT_FOUND, "message": "method not found"}}
    traffic.answers["debug_traceTransaction"] = lambda _: missing
    assert statuses(other.explain(raised.value.tx_hash)) == ["lost"]


def test_a_smaller_sum_from_escrow(devnet, hl, rewrite):
    late = wallet(devnet, evm={"HYPE": 5})
    sent = late.to_core("HYPE", 2, check=False, wait=False)
    devnet.advance(20)
    hl.exchange.spot_send(late.address, "USDC", 1)
    assert statuses(late.explain(sent.tx_hash)) == ["applied"]
    rewrite('"amount":"2.0"', '"amount":"1.5"')
    assert statuses(late.explain(sent.tx_hash)) == ["unknown"]


def test_a_deposit_that_is_all_dust_is_lost(devnet, hl):
    with devnet.expect_drop(), told(Lost, match="all of it was burned"):
        hl.transact({"to": addresses.HYPE_SYSTEM, "value": 1}, **UNCHECKED)


@pytest.mark.parametrize("change", [{"to": STRANGER}, {"value": hex(2 * ONE)}])
def test_a_system_transaction_with_another_payee_or_amount(devnet, hl, other, traffic, change):
    sent = hl.writer.spot_send(addresses.HYPE_SYSTEM, "HYPE", 1)

    def changed(params):
        listed = type(devnet.provider).make_request(devnet.provider, "eth_getSystemTxsByBlockNumber", params)
        return {"result": [each | change for each in listed["result"]]}

    traffic.answers["eth_getSystemTxsByBlockNumber"] = changed
    assert statuses(other.explain(sent.tx_hash)) == ["unknown"]


def test_a_stranger_does_not_call_hype_paid_that_the_reserve_lacks(devnet, hl, other):
    devnet.provider.make_request("anvil_setBalance", [addresses.HYPE_SYSTEM, "0x0"])
    with devnet.expect_drop("too little"):
        lost = hl.writer.spot_send(addresses.HYPE_SYSTEM, "HYPE", 1, check=False, wait=False)
    assert statuses(other.explain(lost.tx_hash)) == ["unknown"]


def test_a_payout_that_empties_the_reserve_is_not_called_lost(hl):
    linked(hl, "PausableToken", None, 5 * ONE)
    assert hl.to_evm("KITE", 5).status == "applied"


def test_hype_that_is_spent_in_part_at_once_has_arrived_whole(devnet, hl):
    sent = hl.writer.spot_send(addresses.HYPE_SYSTEM, "HYPE", 3, wait=False)
    hl.transact({"to": STRANGER}, value=1)
    assert [(effect.status, effect.amount) for effect in hl.explain(sent.tx_hash)] == [("applied", 3)]


def test_usdc_that_is_paid_to_a_stranger_is_no_deposit(devnet, hl):
    devnet.fund(hl, evm={"USDC": 1})
    payment = erc20(hl, hl.network.usdc).functions.transfer(addresses.checksum(STRANGER), 10**6)
    assert hl.transact(payment).effects == []
