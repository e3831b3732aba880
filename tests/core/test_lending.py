import pytest

from hlevm.errors import Refused
from hlevm.protocol import actions, precompiles
from hlevm.protocol.actions import LendOperation
from hlevm.protocol.api.exchange.transfers import BorrowLend
from tests.support.bare_core import ALICE

E8 = 10**8


def test_supplying_and_withdrawing(bare):
    with pytest.raises(Refused, match="never lent"):
        bare.read(precompiles.BorrowLendUserState(ALICE, 0))
    bare.api(ALICE, BorrowLend("supply", 0, "70"))
    assert bare.read(precompiles.BorrowLendUserState(ALICE, 0)) == ((0, 0), (70 * E8, 70 * E8))
    reserve = bare.read(precompiles.BorrowLendReserveState(0))
    assert (reserve.total_supplied_wei, reserve.oracle_px_ticks) == (70 * E8, 1)
    bare.drops(ALICE, actions.BorrowLend(LendOperation.WITHDRAW, 0, 71 * E8), "short by 1 USDC")
    bare.write(ALICE, actions.BorrowLend(LendOperation.WITHDRAW, 0, 0))
    assert bare.spot(ALICE, "USDC") == 100_000


def test_zero_wei_supplies_everything(bare):
    bare.write(ALICE, actions.BorrowLend(LendOperation.SUPPLY, 150, 0))
    assert bare.spot(ALICE, "HYPE") == 0


def test_not_every_token_has_a_reserve_and_borrowing_is_not_modelled(bare):
    bare.drops(ALICE, actions.BorrowLend(LendOperation.SUPPLY, 1, 1), "no lending reserve")
    bare.drops(ALICE, actions.BorrowLend(LendOperation.BORROW, 0, E8), "borrowing", "not modelled")
