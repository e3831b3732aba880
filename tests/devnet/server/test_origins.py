"""Every request here goes to the test's own node. Only its headers name other hosts."""

import pytest
import requests
from websockets.exceptions import InvalidStatus
from websockets.sync.client import connect

from hlevm.devnet.server.origins import Origins
from hlevm.errors import InvalidInput, Refused
from tests.support.node import rpc, serve

MINE = {"jsonrpc": "2.0", "id": 1, "method": "evm_mine"}
APP = "http://localhost:3000"


@pytest.mark.parametrize(
    "headers",
    [
        {"Origin": "https://evil.example"},
        {"Origin": APP},
        {"Origin": "null"},
        {"Origin": "http://evil.example:8545", "Host": "evil.example:8545"},
        {"Host": "evil.example:8545"},
    ],
)
def test_a_web_page_cannot_drive_the_node(url, headers):
    for method, path in [("POST", "/evm"), ("POST", "/exchange"), ("POST", "/info"), ("OPTIONS", "/evm")]:
        response = requests.request(method, url + path, json=MINE, headers=headers)
        assert (response.status_code, "--allow-origin" in response.text) == (403, True)
        assert "Access-Control-Allow-Origin" not in response.headers
    assert rpc(url, "eth_blockNumber") == "0x0"


def test_nor_can_it_open_a_socket(url):
    with pytest.raises(InvalidStatus, match="403"):
        connect(url.ws, origin="https://evil.example")


def test_an_allowed_page_gets_what_a_browser_asks_for(net):
    with serve(net, allow_origins=[APP]) as url:
        asked = {"Origin": APP, "Access-Control-Request-Headers": "content-type"}
        preflight = requests.options(f"{url}/info", headers=asked).headers
        assert (preflight["Access-Control-Allow-Origin"], preflight["Access-Control-Allow-Headers"]) == (
            APP,
            "content-type",
        )
        assert (
            requests.post(url, json=MINE, headers={"Origin": APP}).headers["Access-Control-Allow-Origin"]
            == APP
        )
        assert requests.post(url, json=MINE, headers={"Origin": "http://localhost:3001"}).status_code == 403
        with connect(url.ws, origin=APP) as socket:
            socket.send('{"method":"ping"}')
            assert socket.recv(30) == '{"channel":"pong"}'
        assert rpc(url, "eth_blockNumber") == "0x1"


@pytest.mark.parametrize(
    ("allowed", "host", "origin"),
    [
        ([], "localhost:8545", None),
        ([], "[::1]:8545", "http://[::1]:8545"),
        ([], "node:8545", "http://node:8545"),
        ([], "host.docker.internal:8545", None),
        (["HTTPS://App.Example:443/"], "127.0.0.1:8545", "https://app.example"),
        (["http://dev.example:8545"], "dev.example:8545", None),
        (["*"], "any.example", "https://other.example"),
    ],
)
def test_programs_and_allowed_pages_pass_where_a_stranger_does_not(allowed, host, origin):
    Origins(allowed, "127.0.0.1").check(host, origin)
    with pytest.raises(Refused):
        Origins([], "127.0.0.1").check(host, "https://other.example")


@pytest.mark.parametrize(
    "host", ["localhost.evil.example", "127.0.0.1.evil.example:8545", "[", "evil.example."]
)
def test_a_name_that_only_looks_local_does_not(host):
    with pytest.raises(Refused):
        Origins([], "127.0.0.1").check(host, None)


@pytest.mark.parametrize(
    "origin", ["localhost:3000", "app.example", "http://app.example/page", "http://[", ""]
)
def test_what_is_not_an_origin_is_refused_at_the_start(origin):
    with pytest.raises(InvalidInput, match="http://localhost:3000"):
        Origins([origin], "127.0.0.1")
