"""Trying a launch on a fork, and then the bridge that it makes."""

from collections.abc import Mapping, Sequence
from typing import Any, Protocol

from hlevm.errors import HlevmError, NetworkError, Refused
from hlevm.evm import erc20
from hlevm.evm.calls import Call
from hlevm.flows import transfers
from hlevm.flows.context import Context
from hlevm.flows.launch.design import Design
from hlevm.flows.launch.genesis import Genesis
from hlevm.flows.launch.journal import Journal, Record
from hlevm.flows.launch.stage import Stage
from hlevm.flows.launch.steps import Launcher, Step
from hlevm.flows.link import Finalizer
from hlevm.protocol import addresses, units
from hlevm.protocol.assets import Token
from hlevm.protocol.units import Amount

TRAVELLER = addresses.from_int(0x7EA7E1 << 128)
"""A stranger, since a token that takes fees often exempts its deployer."""
FARE = 1
"""The tokens that make the round trip."""
_GAS = {"HYPE": 10}


class Fork(Protocol):
    def acting_as(self, address: str) -> Context: ...

    def fund(
        self, address: str, *, core: Mapping[Any, Amount] | None, evm: Mapping[Any, Amount] | None
    ) -> None: ...


def rehearse(
    fork: Fork,
    deployer: str,
    design: Design,
    stage: Stage,
    steps: Sequence[Step],
    finalizer: Finalizer | None,
) -> None:
    """Raise `Refused` unless every step succeeds on the fork, and a token then crosses both ways whole."""
    if finalizer and not isinstance(finalizer, Call):
        finalizer = fork.acting_as(finalizer.address)
    reached = ["its start"]
    try:
        launcher = Launcher(fork.acting_as(deployer), design, stage, Journal(Record(terms={})), finalizer)
        launch = launcher.run(steps, report=reached.append)
        if launch.erc20:
            reached.append("the round trip over the bridge")
            _round_trip(fork, launch.index, design.genesis)
    except NetworkError:
        raise
    except HlevmError as error:
        raise Refused(
            f"The rehearsal failed, so nothing was sent. It stopped at {reached[-1]}.\n{error.reason}",
            cause=error,
        ) from error


def _round_trip(fork: Fork, index: int, genesis: Genesis) -> None:
    ctx = fork.acting_as(TRAVELLER)
    token = ctx.markets.token(index)
    fork.fund(TRAVELLER, core=_GAS, evm=_GAS)
    if genesis.circulating_wei + token.to_wei(FARE) <= units.UINT64_MAX:
        fork.fund(TRAVELLER, core={index: FARE}, evm=None)
    else:  # 64 bits have no room to make more
        richest = max(genesis.balances, key=genesis.balances.__getitem__)
        fork.acting_as(richest).exchange.send_asset(TRAVELLER, index, FARE)
    transfers.to_evm(ctx, token, FARE)
    _expect(ctx, token, on_evm=FARE, on_core=0)
    transfers.to_core(ctx, token, FARE)
    _expect(ctx, token, on_evm=0, on_core=FARE)


def _expect(ctx: Context, token: Token, *, on_evm: int, on_core: int) -> None:
    evm = units.from_wire(ctx.read.one(erc20.balance_of(token.erc20 or "", TRAVELLER)), token.evm_decimals)
    core = ctx.read.spot_balance(token).total
    if evm != on_evm or core != on_core:
        raise Refused(
            f"A holder of {FARE} {token.name} was left with {evm:f} on the EVM and {core:f} on Core."
        )
