"""Building and signing one order, against the official SDK."""

from collections.abc import Iterator

from eth_account import Account
from hyperliquid.utils import signing as sdk

from benchmarks.measure import Row, best_ms, round_of
from hlevm.protocol import signing
from hlevm.protocol.api.exchange import trading
from hlevm.protocol.api.exchange.envelope import WireSignature
from hlevm.protocol.keys import KeySigner

NONCE = 1_790_000_000_000
CALLS = 100

WALLET = Account.create()
SIGNER = KeySigner(WALLET.key)


def ours() -> WireSignature:
    spec = trading.OrderSpec(4, True, "1670.1", "0.0147", False, trading.OrderType(trading.Limit("Ioc")))
    terms = signing.Terms(nonce=NONCE, mainnet=False)
    return signing.sign(SIGNER, trading.Order([spec], "na"), terms).signature


def theirs() -> dict[str, object]:
    order = {"is_buy": True, "limit_px": 1670.1, "sz": 0.0147, "reduce_only": False}
    wire = sdk.order_request_to_order_wire({**order, "order_type": {"limit": {"tif": "Ioc"}}}, 4)
    return sdk.sign_l1_action(WALLET, sdk.order_wires_to_order_action([wire]), None, NONCE, None, False)


def rows() -> Iterator[Row]:
    assert ours() == WireSignature(**theirs())
    costs = best_ms(round_of(CALLS, ours), round_of(CALLS, theirs))
    yield Row("Sign an order", "the official SDK", *costs, most=0.25)
