"""Building and signing one order, against the official SDK in the same run: python -m benchmarks.signing"""

import sys
import timeit
from collections.abc import Callable

from eth_account import Account
from hyperliquid.utils import signing as sdk

from hlevm.protocol import signing
from hlevm.protocol.api.exchange import trading
from hlevm.protocol.api.exchange.envelope import WireSignature
from hlevm.protocol.keys import KeySigner

LEAST_RATIO = 4
NONCE = 1_790_000_000_000
ROUNDS, CALLS = 30, 50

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


def milliseconds(sign: Callable[[], object]) -> float:
    return timeit.timeit(sign, number=CALLS) / CALLS * 1000


def main() -> None:
    if ours() != WireSignature(**theirs()):
        sys.exit("The two signatures differ.")
    rounds = [(milliseconds(ours), milliseconds(theirs)) for _ in range(ROUNDS)]
    our_ms, their_ms = map(min, zip(*rounds, strict=True))
    print(f"hlevm {our_ms:.3f} ms, official SDK {their_ms:.3f} ms: {their_ms / our_ms:.1f} times as fast")
    if their_ms / our_ms < LEAST_RATIO:
        sys.exit(f"That is less than {LEAST_RATIO} times.")


if __name__ == "__main__":
    main()
