"""A wrong keyword, flag or name is an error on the whole public surface, and never repeats a key."""

import inspect
import traceback

import pytest

import hlevm
from hlevm.errors import InvalidInput
from tests.support.scenes import STRANGER, VALIDATOR

KEY = "4c0883a69102937d6231471b5dbb6204fe5129617082792ae468d01a3f362318"


@pytest.mark.parametrize(
    ("name", "mistake"),
    [
        ("undelegate", lambda hl: hl.build.token_delegate(VALIDATOR, 5, undelegate=True)),
        ("reduceOnly", lambda hl: hl.writer.limit_order("ETH", "buy", size=1, price=2600, reduceOnly=True)),
        ("check", lambda hl: hl.writer.staking_deposit(1, check=None)),
        ("check", lambda hl: hl.writer.send(hl.build.staking_deposit(1), check=None)),
        ("check", lambda hl: hl.transact({"to": STRANGER}, check=0)),
        ("wiat", lambda hl: hl.to_evm("HYPE", 1, wiat=False)),
        ("wait", lambda hl: hl.plan_to_core("HYPE", 1).send(wait="no")),
        ("dex", lambda hl: hl.to_evm("USDC", 1, dex=False)),
        ("name", lambda hl: hl.exchange.approve_agent(STRANGER, 7)),
        ("allow", lambda hl: hl.to_evm("HYPE", 1, allow=True)),
        ("via_ir", lambda hl: hlevm.compile("Token.sol", via_ir="no")),
        ("usdc_deposit_activates", lambda hl: hlevm.Rules(usdc_deposit_activates="no")),
        ("liquidity", lambda hl: hlevm.Devnet(liquidity="false")),
    ],
)
def test_k14_a_wrong_argument_is_named(hl, traffic, name, mistake):
    with pytest.raises(InvalidInput, match=name):
        mistake(hl)
    assert traffic.writes == []


def test_k14_no_public_method_takes_text_for_a_flag(devnet, hl):
    flags = [
        (method, parameter.name)
        for owner in (devnet, hl, hl.build, hl.writer, hl.exchange, hl.info, hl.big_blocks, hl.whype)
        for name, method in inspect.getmembers(owner, inspect.ismethod)
        for parameter in inspect.signature(method).parameters.values()
        if not name.startswith("_") and parameter.annotation in (bool, bool | None)
    ]
    assert len(flags) > 30
    for method, flag in flags:
        with pytest.raises(InvalidInput, match=f"{flag} must be True or False"):
            method(**{flag: "false"})


def test_lending_takes_all_in_any_case(hl):
    hl.exchange.borrow_lend("supply", "USDC", "All")
    hl.writer.borrow_lend("withdraw", "USDC", " ALL")
    assert hl.read.spot_balance("USDC").total == 100_000


@pytest.mark.parametrize("pasted", [KEY, "0x" + KEY, int(KEY, 16), str(int(KEY, 16))])
@pytest.mark.parametrize(
    "mistake",
    [
        lambda hl, key: hl.build.limit_order("ETH", "buy", size=1, price=2600, cloid=key),
        lambda hl, key: hl.build.limit_order("ETH", "buy", size=key, price=2600),
        lambda hl, key: hl.build.cancel_by_oid("ETH", key),
        lambda hl, key: hl.build.staking_deposit(key),
        lambda hl, key: hl.build.spot_send(STRANGER, key, 1),
        lambda hl, key: hl.exchange.order("ETH", "buy", size=1, price=2600, cloid=key),
        lambda hl, key: hl.exchange.order("ETH", "buy", size=1, price=key),
        lambda hl, key: hl.exchange.cancel("ETH", key),
        lambda hl, key: hl.to_core("HYPE", key),
        lambda hl, key: hl.transact({"to": STRANGER}, gas=key),
    ],
)
def test_k15_a_pasted_key_is_not_repeated_in_any_base(hl, mistake, pasted):
    with pytest.raises(hlevm.Refused) as raised:
        mistake(hl, pasted)
    shown = "".join(traceback.format_exception(raised.value)) + repr(raised.value.facts)
    assert KEY[:20] not in shown.lower()
    assert str(int(KEY, 16))[:20] not in shown.replace(".", "")
