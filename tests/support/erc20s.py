"""ERC-20s of the kinds that teams bring to a link."""

from tests.support.contracts import artifact

PLAIN, PACKED, SHARES, SCRAMBLED = range(4)
TREASURY = "0x" + "7e" * 20
ONE = 10**18


def odd_token(hl, kind=PLAIN, *, fee_percent=0, holder=TREASURY, supply=1000):
    return hl.deploy(artifact("OddToken"), kind, fee_percent, holder, supply * ONE)


def owned_token(hl, *, symbol="KITE", holder=None, supply=1000, proxy_of=None):
    """It can mint and pause."""
    made = hl.deploy(artifact("TokenProxy"), proxy_of) if proxy_of else hl.deploy(artifact("OwnedToken"))
    token = hl.contract(made.address, artifact("OwnedToken"))
    hl.transact(token.functions.start(symbol, hl.w3.to_checksum_address(holder or hl.address), supply * ONE))
    return token
