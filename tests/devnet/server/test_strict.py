import json
from contextlib import ExitStack
from types import SimpleNamespace

import pytest
import requests
from websockets.exceptions import ConnectionClosedOK, InvalidStatus
from websockets.sync.client import connect

import hlevm
from hlevm.protocol import addresses
from hlevm.protocol.api import limits
from hlevm.protocol.api.exchange import trading
from tests.support.node import serve
from tests.support.wire import BTC, Wire

PING = '{"method":"ping"}'


@pytest.fixture
def clock():
    clock = SimpleNamespace(time=0)
    clock.now = lambda: clock.time
    return clock


@pytest.fixture
def strict(net, clock):
    with serve(net, strict=True, clock=clock) as url:
        yield url


@pytest.fixture
def http():
    with requests.Session() as session:
        yield session


def test_requests_are_weighed_over_a_minute(strict, clock, http):
    def role():
        return http.post(f"{strict}/info", json={"type": "userRole", "user": addresses.ZERO})

    assert [role().status_code for _ in range(19)] == [200] * 19
    clock.time = 45
    assert [http.post(f"{strict}/info", json={"type": "allMids"}).status_code for _ in range(31)] == [
        200
    ] * 30 + [429]
    assert (role().status_code, role().headers["Retry-After"]) == (429, "15")
    clock.time = 60
    assert role().status_code == 200


def test_each_20_rows_of_history_weigh_one_more(net, strict, http):
    net.advance(hours=45)
    history = http.post(f"{strict}/info", json={"type": "fundingHistory", "coin": "BTC", "startTime": 0})
    assert len(history.json()) == 45
    for _ in range(58):
        http.post(f"{strict}/info", json={"type": "perpDexs"})
    statuses = [http.post(f"{strict}/info", json={"type": "allMids"}).status_code for _ in range(10)]
    assert statuses == [200] * 9 + [429]


def test_a_batch_of_80_weighs_3_and_a_limited_action_is_not_applied(net, strict, http):
    wire, user = Wire(net), net.accounts[0]
    for _ in range(59):
        http.post(f"{strict}/info", json={"type": "perpDexs"})
    cancels = trading.Cancel([trading.OidCancel(BTC, oid) for oid in range(80)])
    statuses = [
        http.post(f"{strict}/exchange", json=wire.signed(user, cancels)).status_code for _ in range(7)
    ]
    assert statuses == [200] * 6 + [429]
    assert wire.ask("userRateLimit", user=user.address)["nRequestsUsed"] == 6 * 80


def test_json_rpc_takes_100_requests_a_minute(net, strict, http):
    answers = [http.post(strict, json={"jsonrpc": "2.0", "id": 1, "method": "evm_mine"}) for _ in range(101)]
    assert [answer.status_code for answer in answers] == [200] * 100 + [429]
    assert answers[-1].json()["error"] == {"code": -32005, "message": "rate limited"}
    assert net.chain.history.head.number == 100


@pytest.mark.parametrize(
    ("is_strict", "last", "key"), [(True, 50, "result"), (True, 52, "error"), (False, 60, "result")]
)
def test_logs_come_50_blocks_at_a_time(net, is_strict, last, key):
    net.mine(60)
    call = {
        "jsonrpc": "2.0",
        "id": 1,
        "method": "eth_getLogs",
        "params": [{"fromBlock": "0x1", "toBlock": hex(last)}],
    }
    with serve(net, strict=is_strict) as url:
        assert key in requests.post(url, json=call).json()


def test_ten_sockets_at_once_and_thirty_a_minute(strict, clock):
    with ExitStack() as stack:
        for _ in range(10):
            stack.enter_context(connect(strict.ws))
        with pytest.raises(InvalidStatus, match="429"):
            connect(strict.ws)
    for _ in range(20):
        connect(strict.ws).close()
    with pytest.raises(InvalidStatus, match="429"):
        connect(strict.ws)
    clock.time = 60
    connect(strict.ws).close()


def test_ten_users_over_all_sockets(strict):
    def follow(socket, number):
        subscription = {"type": "orderUpdates", "user": addresses.from_int(number)}
        socket.send(json.dumps({"method": "subscribe", "subscription": subscription}))
        return json.loads(socket.recv(30))

    with connect(strict.ws) as first, connect(strict.ws) as second:
        assert {follow(first, number)["channel"] for number in range(10)} == {"subscriptionResponse"}
        assert follow(second, 10) == {"channel": "error", "data": "Cannot track more than 10 total users."}
        assert follow(second, 9)["channel"] == "subscriptionResponse"


def test_2000_messages_a_minute(strict):
    with connect(strict.ws, max_queue=None) as socket:
        for _ in range(2001):
            socket.send(PING)
        channels = [json.loads(socket.recv(30))["channel"] for _ in range(2001)]
    assert channels == ["pong"] * 2000 + ["error"]


def test_a_silent_socket_is_closed(strict, monkeypatch):
    monkeypatch.setattr(limits, "SOCKET_IDLE_SECONDS", 0.05)
    with connect(strict.ws) as socket, pytest.raises(ConnectionClosedOK, match="Inactive"):
        socket.recv(30)


def test_web_data2_is_rejected_as_on_the_networks(net):
    with serve(net, strict=True) as url, hlevm.connect(url, key=net.accounts[0]) as hl:
        with pytest.raises(hlevm.Refused, match="Error parsing JSON into valid websocket request"):
            hl.stream.subscribe("webData2")
        assert hl.stream.subscribe("webData3").next(5).user == hl.info.default_user()
