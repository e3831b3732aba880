"""The API takes an action, and the gateway loses the answer."""

import pytest

import hlevm
from hlevm.devnet.rough.weather import Failure, Trouble
from hlevm.protocol.rejections import Fault
from tests.support.faults import on, scripted

TAKEN = Trouble(Failure(499))


def connect(*troubles):
    net = hlevm.Devnet()
    return net, hlevm.connect(scripted(net, on("order", *troubles)))


def test_v1_an_order_with_a_cloid_is_looked_up():
    _, hl = connect(TAKEN, None, TAKEN, None, TAKEN)
    mid = round(hl.info.all_mids()["ETH"])
    resting = hl.exchange.order("ETH", "buy", size=1, price=mid - 100, cloid=1)
    assert [(order.oid, "resting") for order in hl.info.open_orders()] == [(resting.oid, resting.status)]

    filled = hl.exchange.market_order("ETH", "buy", size=2, cloid=2)
    (fill,) = hl.info.user_fills()
    assert (filled.status, filled.total_sz, filled.avg_px) == ("filled", 2, fill.px)

    with pytest.raises(hlevm.Rejected) as raised:
        hl.exchange.order("ETH", "buy", size=1, price=mid + 100, tif="alo", cloid=3)
    assert raised.value.fault is Fault.POST_ONLY


def test_v1_an_order_without_a_cloid_stays_unconfirmed():
    _, hl = connect(TAKEN)
    with pytest.raises(hlevm.Unconfirmed):
        hl.exchange.market_order("ETH", "buy", size=1)
    assert len(hl.info.user_fills()) == 1


def test_an_earlier_order_with_the_same_cloid_is_not_taken_for_this_one():
    net, hl = connect(None, *[Trouble(Failure(502), "never")] * 7)
    hl.exchange.market_order("ETH", "buy", size=1, cloid=1)
    net.advance(1)
    with pytest.raises(hlevm.Unconfirmed):
        hl.exchange.market_order("ETH", "buy", size=1, cloid=1)


@pytest.mark.parametrize("failure", [Failure(499), Failure(403, "<html>Forbidden</html>")])
def test_v1_a_send_is_looked_up_by_its_nonce_and_not_taken_for_an_equal_one(failure):
    net = hlevm.Devnet()
    troubles = Trouble(failure), None, *[Trouble(failure, "never")] * 7
    hl, payee = hlevm.connect(scripted(net, on("spotSend", *troubles))), net.accounts[1].address
    before = hl.read.spot_balance("USDC", payee).total
    hl.exchange.spot_send(payee, "USDC", 7)
    with pytest.raises(hlevm.Unconfirmed):
        hl.exchange.spot_send(payee, "USDC", 7)
    assert hl.read.spot_balance("USDC", payee).total == before + 7
