"""Trying a new link on a fork: a stranger takes one token to the EVM and back."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any, Protocol

from hlevm.errors import HlevmError, NetworkError, Refused
from hlevm.evm import erc20
from hlevm.flows import bridge
from hlevm.flows.context import Context
from hlevm.protocol import addresses, units
from hlevm.protocol.assets import Token
from hlevm.protocol.units import Amount

TRAVELLER = addresses.from_int(0x7EA7E1 << 128)
"""A stranger, since a token that takes fees often spares its deployer."""
FARE = 1
_GAS = {"HYPE": 10}


class Fork(Protocol):
    def acting_as(self, address: str) -> Context: ...

    def fund(
        self, address: str, *, core: Mapping[Any, Amount] | None, evm: Mapping[Any, Amount] | None
    ) -> None: ...


@contextmanager
def rehearsing() -> Iterator[list[str]]:
    """What goes wrong on a fork is a refusal. Append to the list what is about to be tried."""
    reached = ["its start"]
    try:
        yield reached
    except NetworkError:
        raise
    except HlevmError as error:
        reason = f"The rehearsal failed, so nothing was sent. It stopped at {reached[-1]}.\n{error.reason}"
        raise Refused(reason, cause=error) from error


def round_trip(fork: Fork, index: int, *, giver: str | None = None) -> None:
    """The traveller's token is made for it, unless a `giver` has one on Core."""
    ctx = fork.acting_as(TRAVELLER)
    token = ctx.markets.token(index)
    fork.fund(TRAVELLER, core=_GAS if giver else {**_GAS, index: FARE}, evm=_GAS)
    if giver:
        fork.acting_as(giver).exchange.send_asset(TRAVELLER, index, FARE)
    bridge.to_evm(ctx, token, FARE)
    _expect(ctx, token, on_evm=FARE, on_core=0)
    bridge.to_core(ctx, token, FARE)
    _expect(ctx, token, on_evm=0, on_core=FARE)


def _expect(ctx: Context, token: Token, *, on_evm: int, on_core: int) -> None:
    evm = units.from_wire(ctx.read.one(erc20.balance_of(token.erc20 or "", TRAVELLER)), token.evm_decimals)
    core = ctx.read.spot_balance(token).total
    if evm != on_evm or core != on_core:
        raise Refused(
            f"A holder of {FARE} {token.name} was left with {evm:f} on the EVM and {core:f} on Core."
        )
