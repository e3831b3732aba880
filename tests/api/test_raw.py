"""Actions and subscriptions that no class declares."""

import pytest

from hlevm.errors import InvalidInput, NotModelled, Refused, Rejected
from tests.support.api import OTHER, FakeApi

BID = {"a": 1, "b": True, "p": "2000", "s": "0.1", "r": False, "t": {"limit": {"tif": "Gtc"}}}


def test_a_raw_action_is_signed_as_the_account_and_its_failure_raises(hl):
    data = hl.exchange.raw("order", orders=[BID], grouping="na")
    assert data == {"statuses": [{"resting": {"oid": hl.info.open_orders()[0].oid}}]}
    with pytest.raises(Rejected, match="minimum value"):
        hl.exchange.raw("order", orders=[BID | {"s": "0.001"}], grouping="na")
    with pytest.raises(NotModelled, match="setDisplayName"):
        hl.exchange.raw("setDisplayName", displayName="kite")


def test_a_raw_transfer_is_signed_as_readable_data(hl):
    hl.exchange.raw("usdSend", destination=OTHER, amount="5")
    assert hl.info.clearinghouse_state(OTHER).withdrawable == 4  # less the activation fee


@pytest.mark.parametrize(
    ("call", "match"),
    [
        (lambda exchange: exchange.raw("new", signatureChainId="0x1"), "subclass of UserSigned"),
        (lambda exchange: exchange.raw("new", value=object()), "cannot be sent"),
        (lambda exchange: exchange.raw("new", type="other"), "first argument"),
        (lambda exchange: exchange.as_multi_sig(OTHER).raw("new"), "multi-sig"),
    ],
)
def test_what_cannot_be_signed_raw_is_not_sent(call, match):
    server = FakeApi()
    with pytest.raises(InvalidInput, match=match):
        call(server.connect().exchange)
    assert server.requests == []


def test_a_raw_subscription_gets_its_whole_channel():
    server = FakeApi()
    stream = server.connect().stream
    feed = stream.raw("assetCtxs", dex="xyz")
    (socket,) = server.sockets
    socket.push("assetCtxs", {"dex": "xyz", "ctxs": []})
    assert socket.sent == [{"method": "subscribe", "subscription": {"type": "assetCtxs", "dex": "xyz"}}]
    assert feed.next(1) == {"dex": "xyz", "ctxs": []}

    stream.subscribe("bbo", coin="BTC")
    with pytest.raises(Refused, match="would look the same"):
        stream.raw("bbo", coin="ETH")


def test_a_raw_subscription_listens_where_its_messages_arrive(hl):
    assert hl.stream.raw("activeAssetCtx", coin="@107").next(0)["coin"] == "@107"
    with pytest.raises(Refused, match="would look the same"):
        hl.stream.subscribe("activeAssetCtx", coin="PURR/USDC")
