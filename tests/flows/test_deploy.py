from decimal import Decimal

import pytest

import hlevm
from tests.support.contracts import artifact


def test_arguments_and_value_reach_the_constructor(devnet, hl):
    token = hl.deploy(
        hlevm.builtin("LinkedToken"), "Kite", "KITE", 6, devnet.accounts[1], 5, hl.address.lower()
    )
    assert token.functions.balanceOf(devnet.accounts[1].address).call() == 5
    assert hl.w3.eth.get_balance(hl.deploy(artifact("Burner"), 10, value="1.5").address) == 15 * 10**17


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [((), r"Burner\(uint256 words\) takes 1"), (("ten",), "does not fit"), ((-1,), "does not fit")],
)
def test_wrong_arguments_are_named(hl, arguments, cause):
    with pytest.raises(hlevm.InvalidInput, match=cause):
        hl.deploy(artifact("Burner"), *arguments)


def test_code_past_the_size_limit_is_refused(hl):
    with pytest.raises(hlevm.Refused, match="24,576"):
        hl.deploy(hlevm.Artifact("Huge", [], b"\0", b"\0" * 24_577))


def test_whype_wraps_and_unwraps(hl):
    hl.whype.wrap("1.5")
    hl.whype.unwrap("0.25")
    assert hl.whype.balance() == hl.account().evm["WHYPE"] == Decimal("1.25")
    with pytest.raises(hlevm.Refused, match=r"only 1\.25 WHYPE"):
        hl.whype.unwrap(2)
    hl.whype.unwrap("all")
    assert hl.whype.balance() == 0
