"""Money from nowhere. What is made on one side is also made at the other's system address, so that a
token stays as well backed as it was."""

from collections.abc import Iterator
from contextlib import contextmanager

from hlevm.core import balances, controls
from hlevm.core.rules import bridge, transfers
from hlevm.core.state import Core
from hlevm.devnet.evm import genesis
from hlevm.devnet.evm.chain import Chain
from hlevm.devnet.evm.minting import deal
from hlevm.protocol import units
from hlevm.protocol.actions import SPOT_DEX
from hlevm.protocol.assets import Token
from hlevm.protocol.units import Amount


@contextmanager
def kept_backed(chain: Chain, *tokens: Token) -> Iterator[None]:
    """Put on the EVM what Core issues of these tokens during the block."""
    core = chain.core
    before = {token: core.issued.get(token.index, 0) for token in tokens if token.is_linked}
    yield
    for token, issued in before.items():
        if (more := core.issued.get(token.index, 0) - issued) > 0:
            _mint(chain, token, core.network.evm_reserve(token.index), genesis.backing(token, more))


def on_core(chain: Chain, user: str, token: Token, amount: Amount) -> None:
    _fund(chain, user, token, token.to_wei(amount), SPOT_DEX)


def on_perps(chain: Chain, user: str, dex: int, amount: Amount) -> None:
    token = chain.core.collateral(dex)
    usd_e6 = units.to_wire(amount, units.USD_DECIMALS, "perp amount")
    _fund(chain, user, token, transfers.usd_to_wei(token, usd_e6), dex)


def on_evm(chain: Chain, user: str, token: Token, amount: Amount) -> None:
    extra = bridge.extra_decimals(token)
    evm_amount = units.to_wire(amount, token.evm_decimals, f"{token.name} amount")
    whole_wei, dust = bridge.evm_to_core(evm_amount, extra)
    wei = whole_wei + bool(dust)
    _make_room(chain.core, token, wei)
    controls.back(chain.core, token, wei)
    _mint(chain, token, user, evm_amount)


def _fund(chain: Chain, user: str, token: Token, wei: int, dex: int) -> None:
    _make_room(chain.core, token, wei)
    with kept_backed(chain, token):
        controls.fund(chain.core, user, token, wei, dex)


def _make_room(core: Core, token: Token, wei: int) -> None:
    """A token that came from the EVM often has all that 64 bits hold waiting at its system address."""
    excess = core.issued.get(token.index, 0) + wei - units.UINT64_MAX
    if 0 < excess <= balances.spot(core, token.system_address, token).free_wei // 2:
        balances.debit(core, token.system_address, token, excess)
        balances.issue(core, token, -excess)


def _mint(chain: Chain, token: Token, holder: str, amount: int) -> None:
    if token.erc20:
        deal(chain.world, chain.machine, chain.history.head, token.erc20, holder, amount)
    else:
        chain.world.set("balance", holder, chain.world.balance(holder) + amount)
