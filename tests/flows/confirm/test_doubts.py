"""What only makes a drop likely is not reported as one."""

import json
from dataclasses import replace
from itertools import starmap

import pytest

from hlevm.core.rules import bridge
from hlevm.errors import Unconfirmed
from hlevm.protocol import actions, addresses
from hlevm.protocol.actions import SPOT_DEX
from hlevm.protocol.networks import TESTNET
from tests.support.scenes import STRANGER, statuses, wallet

DUST = 10**8 + 1
"""Of USDC, in wei. Neither the EVM nor a perp balance has the last two places."""
TOO_FINE = {
    "whole_evm_units": actions.SpotSend(addresses.token_system(0), 0, DUST),
    "perp_decimals": actions.SendAsset(STRANGER, addresses.ZERO, SPOT_DEX, 0, 0, DUST),
}


def send_unchecked(hl, action):
    return hl.transact({"to": addresses.CORE_WRITER, "data": action.calldata()}, check=False, wait=False)


def explained_on_testnet(hl, tx_hash):
    hl._ctx = replace(hl._ctx, network=replace(hl.network, name=TESTNET.name, chain_id=TESTNET.chain_id))
    return hl.explain(tx_hash)


@pytest.mark.parametrize("rule", TOO_FINE)
def test_a_rule_that_is_only_assumed_proves_no_drop_on_a_real_network(devnet, hl, rule):
    with devnet.expect_drop("decimal places"):
        sent = send_unchecked(hl, TOO_FINE[rule])
    devnet.advance(60)
    assert statuses(hl.explain(sent.tx_hash)) == ["dropped"]
    (effect,) = explained_on_testnet(hl, sent.tx_hash)
    assert (effect.status, "likely dropped" in effect.reason) == ("unknown", True)


def test_a_debit_that_an_assumed_rule_forbids_is_unknown(devnet, hl, monkeypatch):
    with monkeypatch.context() as lenient:
        lenient.setattr(bridge, "check_whole_evm_units", lambda token, wei: wei // 100)
        sent = send_unchecked(hl, TOO_FINE["whole_evm_units"])
        devnet.advance(60)
    (effect,) = explained_on_testnet(hl, sent.tx_hash)
    assert (effect.status, "It has left Core" in effect.reason) == ("unknown", True)


@pytest.mark.parametrize(("seconds", "status"), [(0, "unknown"), (1, "dropped")])
def test_an_activation_proves_a_drop_only_from_the_next_second(devnet, hl, seconds, status):
    late = wallet(devnet)
    with devnet.expect_drop("not activated"):
        sent = late.writer.staking_deposit(1, check=False, wait=False)
    devnet.advance(seconds)
    hl.exchange.spot_send(late.address, "USDC", 1)
    devnet.advance(60)
    (effect,) = hl.explain(sent.tx_hash)
    assert (effect.status, "was activated" in effect.reason) == (status, True)


@pytest.mark.parametrize("is_latest", [True, False], ids=["the latest", "an earlier one"])
def test_a_null_block_leaves_a_sent_transfer_unconfirmed(devnet, hl, monkeypatch, is_latest):
    ask = devnet.provider.make_request

    def forgetful(method, params):
        is_sent = ask("eth_getTransactionCount", [hl.address, "latest"])["result"] != "0x0"
        if is_sent and method == "eth_getBlockByNumber" and (params[0] == "latest") == is_latest:
            return {"result": None}
        return json.loads(json.dumps(ask(method, params)).replace("blockTimestamp", "unknown"))

    monkeypatch.setattr(devnet.provider, "make_request", forgetful)
    monkeypatch.setattr(devnet.provider, "make_batch_request", lambda calls: list(starmap(forgetful, calls)))
    with pytest.raises(Unconfirmed, match="The node does not have"):
        hl.writer.spot_send(addresses.HYPE_SYSTEM, "HYPE", 1, timeout=3)
