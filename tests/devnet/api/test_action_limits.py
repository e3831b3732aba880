import pytest

import hlevm
from hlevm.protocol.api.exchange import accounts, trading
from tests.support.wire import BTC, OK, Wire, error, order

NOOP = accounts.Noop()


@pytest.fixture
def net():
    return hlevm.Devnet(rules=hlevm.Rules(free_actions=3))


def use_up(wire, account):
    assert [wire.send(account, NOOP) for _ in range(3)] == [OK] * 3


def test_past_its_limit_an_address_sends_one_request_in_ten_seconds(net, wire, alice, bob):
    use_up(wire, alice)
    assert wire.send(alice, NOOP) == error(
        "Too many cumulative requests sent (3 > 2) for cumulative volume traded $0.00. "
        "Place taker orders to free up 1 request per USDC traded."
    )
    assert wire.send(bob, NOOP) == OK
    net.advance(10)
    assert [wire.send(alice, NOOP)["status"] for _ in range(2)] == ["ok", "err"]


def test_each_entry_of_a_batch_counts_and_cancels_have_twice_the_room(wire, alice):
    bids = order(BTC, "buy", "0.001", "90000").orders
    assert wire.send(alice, trading.Order(bids * 4, "na"))["status"] == "err"
    placed = wire.do(alice, trading.Order(bids * 3, "na"))["statuses"]
    cancels = [trading.OidCancel(BTC, status["resting"]["oid"]) for status in placed]
    wire.do(alice, trading.Cancel(cancels))
    assert "Too many" in wire.send(alice, trading.Cancel(cancels[:1]))["response"]


def test_volume_and_reserved_requests_raise_the_limit(wire, alice, bob):
    wire.do(alice, order(BTC, "buy", "0.001", "101000", tif="Ioc"))
    use_up(wire, alice)
    assert wire.ask("userRateLimit", user=alice.address)["nRequestsCap"] == 103
    use_up(wire, bob)
    wire.do(bob, accounts.ReserveRequestWeight(4))
    use_up(wire, bob)
    assert wire.send(bob, NOOP)["status"] == "err"


def test_a_unified_account_has_a_limit_for_each_day(monkeypatch):
    monkeypatch.setattr("hlevm.core.action_limits.UNIFIED_ACTIONS_PER_DAY", 4)
    wire = Wire(net := hlevm.Devnet())
    unified, standard = net.accounts[:2]
    wire.do(unified, accounts.AgentSetAbstraction("u"))
    use_up(wire, unified)
    assert "actions a day" in wire.send(unified, NOOP)["response"]
    assert [wire.send(standard, NOOP) for _ in range(5)] == [OK] * 5
    net.advance(days=1)
    assert wire.send(unified, NOOP) == OK
