"""How much of a token there is."""

from hlevm.core import balances
from hlevm.core.rules.grades import behaviour
from hlevm.core.state import Core
from hlevm.protocol import addresses
from hlevm.protocol.assets import Token
from hlevm.protocol.precompiles import RawHolding, RawTokenSupply

NON_CIRCULATING = (addresses.ZERO, addresses.from_int(0xDEAD), addresses.HYPERLIQUIDITY)


@behaviour("token_supply", "assumed")
def of(core: Core, token: Token) -> RawTokenSupply:
    issued = core.issued.get(token.index, 0)
    total = issued - core.burned.get(token.index, 0)
    parked = tuple(
        RawHolding(user, wei)
        for user in NON_CIRCULATING
        if (wei := balances.spot(core, user, token).total_wei)
    )
    return RawTokenSupply(issued, total, total - sum(wei for _, wei in parked), 0, parked)
