"""Core tokens, made step by step."""

from hlevm.protocol.api.exchange import deploy


def core_token(hl, balances=None, *, name="KITE", wei_decimals=8):
    """Register a token and give it its genesis. `balances` maps addresses, or "system", to amounts."""
    hl.exchange.spot_deploy(deploy.RegisterToken2(deploy.TokenSpec(name, 2, wei_decimals), 10**12))
    token = hl.markets.token(name)
    wei = {
        token.system_address if holder == "system" else holder: token.to_wei(amount)
        for holder, amount in (balances or {hl.address: 1000}).items()
    }
    hl.exchange.spot_deploy(deploy.UserGenesis(token.index, [(who, str(n)) for who, n in wei.items()], []))
    hl.exchange.spot_deploy(deploy.Genesis(token.index, str(sum(wei.values())), no_hyperliquidity=True))
    return token
