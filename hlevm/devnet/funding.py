"""Money from nowhere. What is made on one side is also made at the other's system address, so that a
token stays as well backed as it was."""

from collections.abc import Iterator
from contextlib import contextmanager

from hlevm.devnet.core import controls
from hlevm.devnet.evm import genesis
from hlevm.devnet.evm.chain import Chain
from hlevm.devnet.evm.dealing import deal
from hlevm.protocol import units
from hlevm.protocol.assets import Token
from hlevm.protocol.rules import bridge
from hlevm.protocol.units import Amount


@contextmanager
def kept_backed(chain: Chain, token: Token) -> Iterator[None]:
    """Put on the EVM what Core issues of a token during the block."""
    before = chain.core.issued.get(token.index, 0)
    yield
    issued = chain.core.issued.get(token.index, 0) - before
    if token.is_linked and issued > 0:
        _mint(chain, token, genesis.reserve_holder(chain.core.network, token), genesis.backing(token, issued))


def on_core(chain: Chain, user: str, token: Token, amount: Amount) -> None:
    with kept_backed(chain, token):
        controls.fund(chain.core, user, token, token.to_wei(amount))


def on_perps(chain: Chain, user: str, dex: int, amount: Amount) -> None:
    with kept_backed(chain, chain.core.collateral(dex)):
        controls.fund_perp(chain.core, user, units.to_wire(amount, units.USD_DECIMALS, "perp amount"), dex)


def on_evm(chain: Chain, user: str, token: Token, amount: Amount) -> None:
    extra = bridge.extra_decimals(token)
    evm_amount = units.to_wire(amount, token.evm_decimals, f"{token.name} amount")
    wei, dust = bridge.evm_to_core(evm_amount, extra)
    controls.back(chain.core, token, wei + bool(dust))
    _mint(chain, token, user, evm_amount)


def _mint(chain: Chain, token: Token, holder: str, amount: int) -> None:
    if token.erc20:
        deal(chain.world, chain.machine, chain.ledger.head, token.erc20, holder, amount)
    else:
        chain.world.set("balance", holder, chain.world.balance(holder) + amount)
