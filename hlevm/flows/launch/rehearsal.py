"""Trying a launch on a fork, and then the bridge that it makes."""

from collections.abc import Sequence

from hlevm.flows import link
from hlevm.flows.launch.journal import Journal, Record
from hlevm.flows.launch.spec import Design
from hlevm.flows.launch.status import Stage
from hlevm.flows.launch.steps import Launcher, Step
from hlevm.flows.link.round_trip import FARE, Fork, rehearsing, round_trip
from hlevm.protocol import units


def rehearse(
    fork: Fork,
    deployer: str,
    design: Design,
    stage: Stage,
    steps: Sequence[Step],
    finalizer: link.Finalizer | None,
) -> None:
    """Raise `Refused` unless every step succeeds on the fork, and a token then crosses both ways whole."""
    with rehearsing() as reached:
        journal, finalizer = Journal(Record(terms={})), finalizer and link.on_fork(fork, finalizer)
        launch = Launcher(fork.acting_as(deployer), design, stage, journal, finalizer).run(
            steps, reached.append
        )
        if launch.erc20:
            reached.append("the round trip over the bridge")
            round_trip(fork, launch.index, giver=_giver(design))


def _giver(design: Design) -> str | None:
    """The richest holder, if 64 bits have no room to make another token."""
    held = design.genesis.balances
    is_full = design.genesis.circulating_wei + design.token.to_wei(FARE) > units.UINT64_MAX
    return max(held, key=held.__getitem__) if is_full else None
