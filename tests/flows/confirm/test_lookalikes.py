"""A record that differs from a request's own in one respect confirms nothing."""

import pytest

import hlevm
from hlevm.core.rules import Rules
from hlevm.errors import Unconfirmed
from hlevm.protocol import addresses
from tests.support.scenes import STRANGER, VAULT, deploy_kite, fate, register_kite, statuses, wallet

RESTING = {"market": "ETH", "side": "buy", "size": "0.01", "price": "2600"}
FILLING = {**RESTING, "price": "2700", "tif": "ioc"}


def deposit(hl):
    return hl.to_core("HYPE", 1, wait=False)


def send(hl):
    return hl.writer.spot_send(STRANGER, "HYPE", 1, wait=False)


def order(hl):
    return hl.writer.limit_order(**RESTING, wait=False)


def cancel(hl):
    return hl.writer.cancel_by_oid("ETH", hl.exchange.order(**RESTING).oid, wait=False)


@pytest.mark.parametrize(
    ("write", "old", "new"),
    [
        (deposit, "0x" + "22" * 20, STRANGER),
        (deposit, '"HYPE"', '"PURR"'),
        (deposit, '"1.0"', '"1.00000001"'),
        (send, STRANGER, "0x" + "cd" * 20),
        (send, '"HYPE"', '"PURR"'),
        (send, '"amount":"1.0"', '"amount":"1.00000001"'),
        (order, '"ETH"', '"BTC"'),
        (order, '"B"', '"A"'),
        (order, '"Gtc"', '"Alo"'),
        (order, '"2600.0"', '"2600.1"'),
        (order, '"0.01"', '"0.02"'),
        (cancel, '"Gtc"', '"Ioc"'),
        (cancel, '"canceled"', '"marginCanceled"'),
    ],
)
def test_a_record_with_one_other_term(devnet, hl, rewrite, write, old, new):
    sent = write(hl)
    devnet.advance(20)
    assert statuses(hl.explain(sent.tx_hash)) == ["applied"]
    rewrite(old, new)
    assert statuses(hl.explain(sent.tx_hash)) != ["applied"]


def test_an_order_is_not_applied_before_its_fills_show(hl, rewrite):
    rewrite('"crossed"', '"oid":0,"crossed"')
    with pytest.raises(Unconfirmed, match="but not its fills"):
        hl.writer.limit_order(**FILLING, timeout=5)


def test_an_equal_transfer_to_the_evm_with_another_nonce_is_not_this_ones(devnet, hl, monkeypatch):
    hl.to_evm("HYPE", 1, wait=False)
    post = devnet.transport.post
    monkeypatch.setattr(
        devnet.transport, "post", lambda path, body: post(path, body) if path == "info" else (502, b"")
    )
    with pytest.raises(Unconfirmed, match="no trace"):
        hl.to_evm("HYPE", 1)


def test_a_link_that_neither_the_client_nor_a_lagging_node_knows_proves_no_loss(devnet, hl, traffic):
    onlooker, stale = hlevm.connect(devnet), hlevm.Devnet()
    kite = register_kite(hl, {None: 100})
    onlooker.markets.token("KITE")
    hl.link("KITE", deploy_kite(hl, hl.address, 100).address)
    sent = hl.to_core("KITE", 1)
    assert register_kite(hlevm.connect(stale), {None: 100}) == kite
    traffic.answers["eth_call"] = lambda params: stale.provider.make_request("eth_call", params)
    assert statuses(onlooker.explain(sent.tx_hash)) == ["applied"]


def test_what_a_client_remembers_does_not_hide_a_request_whose_record_is_gone(devnet):
    """After a revert, the same transaction can meet another fate."""
    hl = wallet(devnet, core={"HYPE": 1})
    move, start = hl.build.usd_class_transfer(5, to_perp=False), devnet.snapshot()
    devnet.fund(hl.address, perp=5)
    call = {"to": addresses.CORE_WRITER, "data": move.calldata(), "gasPrice": 10**9, "nonce": 0}
    first = hl.transact(call, check=False)
    devnet.revert(start)
    with devnet.expect_drop():
        assert hl.transact(call, check=False, wait=False).tx_hash == first.tx_hash
    devnet.fund(hl.address, perp=5)
    assert statuses(hl.explain(hl.writer.send(move, wait=False).tx_hash)) == ["pending"]


@pytest.mark.parametrize("between", [0, 20])
def test_a_later_request_in_the_same_second_is_seen(devnet, monkeypatch, between):
    hl = wallet(devnet, core={"HYPE": 1})
    move, now = hl.build.usd_class_transfer(5, to_perp=False), devnet.chain.history.head.timestamp + 1
    monkeypatch.setattr(devnet.chain, "wall_time", lambda: now)
    with devnet.expect_drop():
        first = hl.transact({"to": addresses.CORE_WRITER, "data": move.calldata()}, check=False, wait=False)
    with pytest.raises(Unconfirmed):
        first.wait(0)
    for _ in range(between):
        hl.transact({"to": STRANGER}, check=False, wait=False)
    devnet.fund(hl.address, perp=5)
    hl.writer.send(move, wait=False)
    with pytest.raises(Unconfirmed, match="equal request"):
        first.wait(0)


def test_the_record_of_a_request_from_before_the_search_is_not_handed_to_another():
    """Of four requests, each 14 s before its record, the first is beyond the search for the dropped last."""
    net = hlevm.Devnet(rules=Rules(action_delay_ms=14_000))
    net.mine(50)
    hl = wallet(net, perp=15)
    for pause in (12, 12, 6, 60):
        sent = hl.writer.vault_transfer(VAULT, 5, is_deposit=True, check=False, wait=False)
        net.mine(pause)
    assert fate(net, sent.tx_hash).status == "dropped"
    assert statuses(hl.explain(sent.tx_hash)) == ["unknown"]
