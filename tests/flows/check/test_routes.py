"""Funds go where the user said, or nowhere."""

import pytest

from hlevm.errors import InvalidInput, Refused
from tests.flows.confirm.test_payouts import ONE, linked
from tests.support.scenes import wallet

RETURNS_FALSE = 3


def test_only_usdc_goes_to_the_perp_balance(hl):
    with pytest.raises(InvalidInput, match="only the sender's own spot balance"):
        hl.plan_to_core("HYPE", 1, dex="perp")


def test_a_deposit_to_a_dex_that_the_wallet_does_not_serve_is_refused(devnet, hl):
    devnet.fund(hl, evm={"USDC": 10})
    hl.exchange.register_asset(
        "xyz:NVDA", sz_decimals=2, oracle_px=100, margin_table_id=10, max_gas=None, dex_full_name="XYZ"
    )
    with pytest.raises(Refused, match="would put the USDC in spot"):
        hl.plan_to_core("USDC", 10, dex="xyz")


def test_all_of_nothing_is_not_sent_to_the_evm_even_unchecked(devnet):
    with pytest.raises(Refused, match="There is 0 PURR free on Core"):
        wallet(devnet, core={"HYPE": 1}).to_evm("PURR", "all", check=False)


def test_a_payout_whose_transfer_returns_false_is_refused(hl):
    linked(hl, "SlotToken", hl.address, 18, None, 100 * ONE, RETURNS_FALSE)
    with pytest.raises(Refused, match=r"fails on the EVM\. The funds would be lost"):
        hl.to_evm("KITE", 1)
