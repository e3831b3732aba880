import json

import pytest

import hlevm
from hlevm.errors import InvalidInput, NetworkError
from hlevm.protocol import addresses
from tests.support.scenes import STRANGER, relay, relayed, wallet


@pytest.fixture
def onlooker(devnet):
    return hlevm.connect(devnet, key=devnet.accounts[9])


def test_anyones_transaction_is_listed_in_human_units(devnet, hl, onlooker):
    contract = relay(hl)
    devnet.fund(contract, core={"USDC": 20})
    steps = hl.build.usd_class_transfer(5, to_perp=True), hl.build.staking_withdraw(1)
    with devnet.expect_drop("undelegated"):
        receipt = hl.transact(
            relayed(contract, *steps, bridged_wei=15 * 10**17), value="1.5", wait=False, check=False
        )
    devnet.advance(days=3)

    entries = json.loads(
        json.dumps([effect.to_dict() for effect in onlooker.explain(receipt.transactionHash)])
    )

    assert [(entry["description"], entry["status"], entry["from_current_state"]) for entry in entries] == [
        ("send 1.5 HYPE to Core", "applied", False),
        ("move 5 USDC from spot to perp", "applied", False),
        ("queue 1 HYPE from staking to spot", "unknown", True),
    ]
    assert entries[1]["evidence"][0]["delta"] == {
        "type": "accountClassTransfer",
        "usdc": "5.0",
        "toPerp": True,
    }
    assert entries[1]["action"]["fields"] == {"ntl": 5_000_000, "to_perp": True}
    assert "today's state" in entries[2]["reason"]


def test_a_transfer_to_the_evm_is_followed_to_its_system_transaction(devnet, hl, onlooker):
    sent = hl.writer.spot_send(addresses.token_system(0), "USDC", 3, wait=False)
    devnet.mine(40)
    (effect,) = onlooker.explain(sent.tx_hash)
    debit, payout = effect.evidence
    assert (effect.status, debit.delta.amount, payout["gasPrice"]) == ("applied", 3, "0x0")


def test_a_transaction_that_is_not_mined_is_pending(devnet, hl):
    devnet.automine = False
    sent = hl.writer.staking_deposit(1, wait=False)
    (effect,) = hl.explain(sent.tx_hash)
    assert (effect.status, effect.description) == ("pending", "move 1 HYPE from spot to staking")


def test_a_transaction_that_reverted_reached_nothing(hl):
    call = {"to": addresses.CORE_WRITER, "data": hl.build.staking_deposit(1).calldata(), "value": 1}
    (effect,) = hl.explain(hl.transact(call, gas=100_000, wait=False).tx_hash)
    assert (effect.kind, effect.status) == ("staking_deposit", "dropped")
    assert "reverted" in effect.reason


def test_a_transaction_that_asks_nothing_of_core_has_no_entries(hl):
    assert hl.explain(hl.transact({"to": STRANGER, "value": 1}).tx_hash.upper()) == []


def test_a_hash_that_names_no_transaction(hl):
    with pytest.raises(InvalidInput, match="64 hex digits"):
        hl.explain("0x1234")
    with pytest.raises(InvalidInput, match="knows no transaction"):
        hl.explain("0x" + "12" * 32)


def test_an_api_that_turns_the_question_away_is_no_cause_of_a_drop(devnet, monkeypatch):
    hl = wallet(devnet, core={"USDC": 1})
    with devnet.expect_drop():
        sent = hl.writer.set_abstraction(STRANGER, "disabled", check=False, wait=False)
    post = devnet.transport.post

    def forbid(path, body):
        return (403, b"Forbidden") if b"subAccounts" in body else post(path, body)

    monkeypatch.setattr(devnet.transport, "post", forbid)
    with pytest.raises(NetworkError, match="403"):
        hl.explain(sent.tx_hash)
