import asyncio
import random

import aiohttp
from eth_account import Account

from hlevm.protocol import actions, addresses
from hlevm.protocol.api.exchange import transfers
from tests.support import invariants
from tests.support.node import serve
from tests.support.wire import BTC, HYPE_PAIR, Wire, order

CLIENTS, STEPS = 50, 12


class Client:
    def __init__(self, number, wire, everyone):
        self.account, self.wire, self.everyone = everyone[number], wire, everyone
        self.rng, self.nonce, self.fills = random.Random(number), 0, []

    def action(self):
        side, other = self.rng.choice(["buy", "sell"]), self.rng.choice(self.everyone).address
        return self.rng.choice(
            [
                order(BTC, side, "0.01", str(self.rng.randrange(99_980, 100_020))),
                order(HYPE_PAIR, side, "1", self.rng.choice(["39.998", "40", "40.002"])),
                transfers.UsdSend(destination=other, amount="1.5"),
                transfers.SpotSend(destination=other, token=self.wire.net.core.hype.api_name, amount="0.1"),
            ]
        )

    def transaction(self):
        to_perp = {"to": addresses.CORE_WRITER, "data": actions.UsdClassTransfer(10**6, True).calldata()}
        fields = self.rng.choice([to_perp, {"to": addresses.HYPE_SYSTEM, "value": 10**17}])
        terms = {"nonce": self.nonce, "gas": 100_000, "gasPrice": 10**9, "chainId": 31337}
        self.nonce += 1
        raw = self.account.sign_transaction(fields | terms).raw_transaction.to_0x_hex()
        return {"jsonrpc": "2.0", "id": 1, "method": "eth_sendRawTransaction", "params": [raw]}

    async def run(self, http, url, all_done):
        async with http.ws_connect(url.ws) as socket:
            await socket.send_json(
                {"method": "subscribe", "subscription": {"type": "userFills", "user": self.account.address}}
            )
            await socket.receive_json()
            for step in range(STEPS):
                is_rpc = step % 4 == 0
                request = self.transaction() if is_rpc else self.wire.signed(self.account, self.action())
                async with http.post(f"{url}/{'evm' if is_rpc else 'exchange'}", json=request) as response:
                    assert ("result" if is_rpc else "status") in await response.json()
            await all_done.wait()
            await socket.send_json({"method": "ping"})
            while (message := await socket.receive_json())["channel"] != "pong":
                self.fills += message["data"]["fills"]


def test_fifty_clients_at_once_conserve_every_token_and_each_hears_its_own_fills(net):
    wire, everyone = Wire(net), [Account.from_key(number.to_bytes(32)) for number in range(1, CLIENTS + 1)]
    for account in everyone:
        net.fund(account, core={"USDC": 1000, "HYPE": 100}, perp=1000, evm={"HYPE": 1})
    clients = [Client(number, wire, everyone) for number in range(CLIENTS)]
    issued = dict(net.core.issued)

    async def run_all(url):
        all_done = asyncio.Barrier(CLIENTS)
        async with aiohttp.ClientSession(connector=aiohttp.TCPConnector(limit=0)) as http:
            await asyncio.gather(*(client.run(http, url, all_done) for client in clients))

    with serve(net, block_time=0.05) as url:
        asyncio.run(run_all(url))

    invariants.check(net.core)
    assert (dict(net.core.issued), net.drops) == (issued, [])
    assert len(net.chain.history.receipts) == sum(client.nonce for client in clients)
    assert sum(len(client.fills) for client in clients) > CLIENTS
    for client in clients:
        assert client.fills == wire.ask("userFillsByTime", user=client.account.address, startTime=0)
