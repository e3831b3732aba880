"""What another program changes between two checks, and tokens that are on no list."""

import pytest

import hlevm
from hlevm.errors import Refused, Unconfirmed
from hlevm.protocol import abi, addresses
from tests.support.contracts import artifact
from tests.support.scenes import STRANGER, deploy_kite, relay, wallet
from tests.support.verdicts import told

RESTING = {"market": "ETH", "side": "buy", "size": "0.01", "price": "2600"}
SYSTEM = addresses.checksum(addresses.token_system(1))


@pytest.fixture
def hl(devnet):
    hl = wallet(devnet, core={"USDC": 100}, perp=100)
    hl.writer.usd_class_transfer(1, to_perp=True)
    return hl


def test_a_mode_that_another_program_has_set_is_seen(devnet, hl):
    wallet(devnet).exchange.user_set_abstraction("unified_account")
    with pytest.raises(Refused, match="nified"):
        hl.writer.usd_class_transfer(1, to_perp=True)


def test_signers_that_another_program_has_named_are_seen(devnet, hl):
    wallet(devnet).exchange.convert_to_multi_sig_user([devnet.accounts[1].address], 1)
    with pytest.raises(Refused, match="multi-sig"):
        hl.writer.spot_send(STRANGER, "USDC", 5)


def test_an_order_that_new_signers_stop_gets_its_cause_and_the_next_is_refused(devnet, hl):
    wallet(devnet).exchange.convert_to_multi_sig_user([devnet.accounts[1].address], 1)
    with devnet.expect_drop("multi-sig"), told(Unconfirmed, match="multi-sig"):
        hl.writer.limit_order(**RESTING)
    with pytest.raises(Refused, match="multi-sig"):
        hl.writer.limit_order(**RESTING)


def test_an_order_is_refused_for_new_signers_once_five_minutes_have_passed(devnet, hl):
    wallet(devnet).exchange.convert_to_multi_sig_user([devnet.accounts[1].address], 1)
    devnet.advance(300)
    with pytest.raises(Refused, match="multi-sig"):
        hl.writer.limit_order(**RESTING)


@pytest.mark.parametrize("named_in", ["the call", "the code", "storage"])
def test_k5_a_contracts_transfer_of_an_unlinked_token_to_a_system_address(devnet, named_in):
    hl = hlevm.connect(devnet)
    token = deploy_kite(hl, hl.address, 100)
    payer = relay(hl) if named_in == "the call" else hl.deploy(artifact("Payer"), token.address)
    hl.transact(token.functions.transfer(payer.address, 100))

    def pay(to):
        if named_in == "the call":
            return payer.functions.relay([(token.address, 0, abi.call("transfer(address,uint256)", to, 5))])
        return payer.functions.pay(to, 5)

    if named_in == "storage":
        payer = hl.deploy(artifact("Payer"), hl.address)
        hl.transact(payer.functions.choose(token.address))
        hl.transact(token.functions.transfer(payer.address, 100))
    with pytest.raises(Refused, match=r'not linked.*allow="route"'):
        hl.transact(pay(SYSTEM))
    assert hl.transact(pay(addresses.checksum(STRANGER))).effects == []
    assert [token.functions.balanceOf(to).call() for to in (SYSTEM, addresses.checksum(STRANGER))] == [0, 5]
