import gzip
import json
from urllib.parse import urlsplit

import pytest
import requests
from websockets.exceptions import ConnectionClosed
from websockets.sync.client import connect

from hlevm.devnet.api.bodies import MAX_BYTES, MAX_DEPTH
from hlevm.devnet.server import activity, sockets
from hlevm.errors import Refused
from hlevm.protocol import actions, addresses
from hlevm.protocol.api.exchange import accounts, trading
from tests.support import invariants
from tests.support.node import rpc, serve
from tests.support.wire import BTC, Wire, order

JSON = {"Content-Type": "application/json"}
CHAIN_ID = {"jsonrpc": "2.0", "id": 1, "method": "eth_chainId"}
PATHS = ["/evm", "/info", "/exchange"]


def subscribe(socket, **subscription):
    socket.send(json.dumps({"method": "subscribe", "subscription": subscription}))
    return json.loads(socket.recv(30))


@pytest.mark.parametrize("path", ["/evm", "/evm/", "/", ""])
def test_json_rpc_is_at_evm_and_at_the_root(url, path):
    assert requests.post(url + path, json=CHAIN_ID).json() == {
        "jsonrpc": "2.0",
        "id": 1,
        "result": hex(31337),
    }


def test_a_batch_is_answered_call_by_call(url):
    notification = {"jsonrpc": "2.0", "method": "evm_mine"}
    batch = [
        CHAIN_ID,
        notification,
        {**CHAIN_ID, "id": "b", "method": "eth_nothing"},
        {**CHAIN_ID, "id": 3, "method": "eth_blockNumber"},
    ]
    first, second, third = requests.post(url, json=batch).json()
    assert (first["result"], second["id"], second["error"]["code"], third["result"]) == (
        "0x7a69",
        "b",
        -32601,
        "0x1",
    )
    assert requests.post(url, json=notification).status_code == 204


def test_the_api_wants_json_and_known_paths(url):
    assert requests.post(f"{url}/info", data='{"type": "meta"}').status_code == 415
    as_suffix = {"Content-Type": "application/problem+json"}
    assert requests.post(f"{url}/info", data='{"type": "meta"}', headers=as_suffix).status_code == 200
    assert requests.post(f"{url}/explorer", json={}).status_code == 404
    assert requests.get(f"{url}/info").status_code == 405
    assert requests.get(f"{url}/ws").status_code == 400
    unknown_coin = requests.post(f"{url}/info", json={"type": "recentTrades", "coin": "NOPE"})
    assert (unknown_coin.status_code, unknown_coin.text) == (500, "null")


@pytest.mark.parametrize("path", PATHS)
def test_malformed_oversized_and_deep_requests_get_an_error_and_change_nothing(net, url, path):
    def padded(size):
        return json.dumps({**CHAIN_ID, "method": "evm_mine"}).encode().ljust(size)

    def status(body, **headers):
        return requests.post(url + path, data=body, headers=JSON | headers).status_code

    before = invariants.dump(net.store)
    for malformed in (
        b"",
        b"{",
        b'"\xff"',
        b"NaN",
        b"1e999",
        b"9" * 5000,
        b'{"a":' * 100_000,
        b"[" * 1_000_000,
    ):
        assert status(malformed) == 400
    assert status(b"[" * (MAX_DEPTH + 1) + b"]" * (MAX_DEPTH + 1)) == 400
    assert status(padded(MAX_BYTES + 1)) == 413
    assert status(iter([padded(MAX_BYTES), b" "])) == 413
    assert status(gzip.compress(padded(4 * MAX_BYTES)), **{"Content-Encoding": "gzip"}) in (400, 413)
    assert invariants.dump(net.store) == before
    assert status(padded(MAX_BYTES)) == (200 if path == "/evm" else 422)


def test_a_socket_outlives_bad_messages_but_not_an_oversized_one(url):
    with connect(url.ws) as socket:
        for message in ("{", "[" * 100_000, b"\x00"):
            socket.send(message)
            assert json.loads(socket.recv(30))["channel"] == "error"
        with pytest.raises(ConnectionClosed):  # noqa: PT012  (either call may be the one that sees it)
            socket.send(" " * (MAX_BYTES + 1))
            socket.recv(30)


def test_subscribers_hear_of_what_other_clients_do(net, url):
    user = net.accounts[0]
    with connect(url.ws) as listener, connect(url.ws) as trader:
        subscribe(listener, type="bbo", coin="BTC")
        listener.recv(30)
        payload = Wire(net).signed(user, order(BTC, "buy", "0.01", "99995"))
        trader.send(
            json.dumps({"method": "post", "id": 1, "request": {"type": "action", "payload": payload}})
        )
        assert json.loads(listener.recv(30))["data"]["bbo"][0]["px"] == "99995.0"
        rpc(url, "hlevm_setPrice", "BTC", "110000")
        assert json.loads(listener.recv(30))["data"]["bbo"][0]["px"] == "109989.0"


def test_a_client_that_reads_too_slowly_is_cut_off(url, monkeypatch):
    monkeypatch.setattr(sockets, "MAX_BACKLOG_BYTES", 100)
    with connect(url.ws) as socket, pytest.raises(ConnectionClosed):
        subscribe(socket, type="l2Book", coin="BTC")
    assert rpc(url, "eth_blockNumber") == "0x0"


def test_the_node_mines_by_itself_and_runs_what_falls_due(net):
    user = net.accounts[0].address
    bid = actions.LimitOrder(BTC, True, 90_000 * 10**8, 10**6, False, actions.Tif.GTC)
    with serve(net, block_time=0.01) as url, connect(url.ws) as socket:
        subscribe(socket, type="orderUpdates", user=user)
        rpc(
            url,
            "eth_sendTransaction",
            {"from": user, "to": addresses.CORE_WRITER, "data": "0x" + bid.calldata().hex()},
        )
        assert json.loads(socket.recv(30))["data"][0]["status"] == "open"


def test_stopping_closes_the_sockets(net):
    with serve(net) as url:
        socket = connect(url.ws)
    with socket, pytest.raises(ConnectionClosed) as caught:
        socket.recv(30)
    assert caught.value.rcvd.code == 1001


def test_a_busy_port_is_a_clear_error(net, url):
    port = urlsplit(url).port
    with pytest.raises(Refused, match=f"Port {port} is in use.*--port"), serve(net, port=port):
        pass


def test_activity_has_a_line_for_each_transaction_and_action(net):
    lines, wire, user = [], Wire(net), net.accounts[0]
    sender = user.address.lower()
    activity.follow(net, lambda line, is_failure: lines.append((line, is_failure)))

    def write(ntl):
        data = "0x" + actions.UsdClassTransfer(ntl, True).calldata().hex()
        request = {"from": sender, "to": addresses.CORE_WRITER, "data": data}
        return net.provider.make_request("eth_sendTransaction", [request])["result"]

    snapshot = net.snapshot()
    tx_hash = write(5)
    net.revert(snapshot)
    write(10**15)
    wire.send(user, accounts.Noop())
    wire.send(
        user,
        trading.Order(
            order(BTC, "buy", "0.01", "90000").orders + order(BTC, "buy", "99", "90000").orders, "na"
        ),
    )
    net.mine()

    assert lines[0][0].startswith(
        f"evm    {tx_hash} from {sender} to {addresses.CORE_WRITER} succeeded in block 1"
    )
    assert [lines[1], *lines[3:]] == [
        (f"core   usd_class_transfer by {sender} applied", False),
        (f"core   usd_class_transfer by {sender} dropped: {net.drops[0].reason}", True),
        (f"api    noop by {sender} applied", False),
        (f"api    order by {sender} applied 1, rejected: Insufficient margin to place order. asset=0", True),
    ]
