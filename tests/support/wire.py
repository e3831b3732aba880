"""A devnet's API as plain JSON, for tests that look at the wire format."""

import itertools
import json

from hlevm.protocol import keys, signing
from hlevm.protocol.api.exchange import trading

OK = {"status": "ok", "response": {"type": "default"}}
BTC, ETH, HYPE_PAIR = 0, 1, 10107


class Wire:
    def __init__(self, net):
        self.net = net
        self._nonces = itertools.count()

    def post(self, path, request):
        status, body = self.net.transport.post(path, json.dumps(request).encode())
        assert status == 200, body
        return json.loads(body)

    def ask(self, kind, **fields):
        return self.post("info", {"type": kind, **fields})

    def signed(self, account, action, **terms):
        terms = {"nonce": self.net.core.now + next(self._nonces), "mainnet": False, **terms}
        return json.loads(signing.sign(keys.to_signer(account), action, signing.Terms(**terms)).encode())

    def send(self, account, action, **terms):
        return self.post("exchange", self.signed(account, action, **terms))

    def do(self, account, action, **terms):
        """Send an action that must go through, and give the data of its reply."""
        reply = self.send(account, action, **terms)
        assert reply["status"] == "ok", reply
        assert "error" not in json.dumps(reply), reply
        return reply["response"].get("data")


def order(asset, side, sz, px, *, tif="Gtc", cloid=None):
    kind = trading.OrderType(limit=trading.Limit(tif))
    return trading.Order([trading.OrderSpec(asset, side == "buy", px, sz, False, kind, cloid)], "na")


def error(text):
    return {"status": "err", "response": text}
