"""A launch that has been checked against the chain and against its own earlier runs."""

import logging
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path

from hlevm.errors import Refused
from hlevm.flows.context import Context
from hlevm.flows.launch import cost as costs
from hlevm.flows.launch import file as launch_file
from hlevm.flows.launch import journal as journals
from hlevm.flows.launch import rehearsal, summary
from hlevm.flows.launch.cost import Cost
from hlevm.flows.launch.faults import MAX_SHOWN, Faults
from hlevm.flows.launch.file import LaunchFile
from hlevm.flows.launch.journal import Journal, Record
from hlevm.flows.launch.spec import Designer
from hlevm.flows.launch.status import Stage, observe
from hlevm.flows.launch.steps import Launch, Launcher, Progress, Step
from hlevm.flows.link import Finalizer
from hlevm.flows.link.round_trip import Fork

log = logging.getLogger(__name__)


@dataclass(kw_only=True)
class LaunchPlan:
    """What is left to do. Nothing has been sent."""

    token: str
    steps: tuple[Step, ...]
    """Empty if the launch is finished."""
    cost: Cost
    warnings: tuple[str, ...]
    _launcher: Callable[[Progress | None], Launcher] | None = field(repr=False)

    @property
    def lines(self) -> list[str]:
        """The whole plan, in words."""
        return [
            *(f"{number}. {step}" for number, step in enumerate(self.steps, 1)),
            f"Cost: {self.cost}.",
            *(f"Warning: {warning}" for warning in self.warnings[:MAX_SHOWN]),
            *([f"and {more:,} more."] if (more := len(self.warnings) - MAX_SHOWN) > 0 else []),
        ]

    def send(self, *, progress: Progress | None = None) -> Launch:
        """Take the steps. A plan is good for one try, since the chain has changed after that."""
        launcher, self._launcher = self._launcher, None
        if launcher is None:
            raise Refused("This plan has been sent.", "Plan the launch again to go on from where it is.")
        try:
            return launcher(progress).run(self.steps)
        except BaseException:
            if self.steps:
                log.warning("The launch is not finished. Run it again: it goes on from where it stopped.")
            raise


def plan_launch(
    ctx: Context,
    path: Path,
    *,
    journal: Path | None,
    writes_journal: bool,
    finalizer: Finalizer | None,
    fork: Callable[[], Fork] | None,
) -> LaunchPlan:
    """Raise `Refused` with every fault, or if the rehearsal on a `fork` fails."""
    faults = Faults()
    file = launch_file.read(path, faults)
    record = _record(ctx, file, journal, faults)
    stage = _stage(ctx, file, record, faults)
    is_taken = faults.has("token.index") or (stage.token and stage.deployer != ctx.address)
    stage = Stage() if is_taken else stage
    price_wei = 0 if stage.token or is_taken else costs.ticker_price_wei(ctx, file.max_gas_wei, faults)
    design = Designer(ctx, file, stage, record, finalizer, faults).design()
    cost = design and costs.of(ctx, design, stage, price_wei, faults)
    faults.raise_any(f"{path} cannot be launched, so nothing was sent.")
    assert design
    assert cost

    steps = tuple(summary.steps(design, stage, ctx.markets))
    if steps and fork:
        log.info("Rehearsing on a fork")
        rehearsal.rehearse(fork(), ctx.address, design, stage, steps, finalizer)
        log.info("The rehearsal passed%s", ", with a round trip over the bridge" if design.erc20 else "")
    kept = Journal(record, journal if writes_journal else None)
    return LaunchPlan(
        token=design.token.name,
        steps=steps,
        cost=cost,
        warnings=tuple(faults.warnings) if steps else (),
        _launcher=partial(Launcher, ctx, design, stage, kept, finalizer),
    )


def _record(ctx: Context, file: LaunchFile, path: Path | None, faults: Faults) -> Record:
    """The journal to go on with. One of other terms stands in the way only while its launch is half done."""
    fresh = Record(terms=journals.terms_of(file, ctx.address))
    if path is None or faults.found or (saved := journals.load(path)) is None:
        return fresh
    if saved.terms == fresh.terms:
        return saved
    begun = not saved.finished and observe(ctx, saved.terms.get("token.name", "")).deployer
    if begun and begun == saved.terms.get("deployer"):
        changes = Faults(list(journals.differences(saved.terms, fresh.terms)))
        changes.raise_any(
            f"The launch has changed since it began. Undo the change, or delete {path.name} to go on with it "
            "as far as the chain allows."
        )
    return fresh


def _stage(ctx: Context, file: LaunchFile, record: Record, faults: Faults) -> Stage:
    if file.name is None and file.index is None:
        return Stage()
    stage = observe(ctx, file.name or "", file.index)
    if stage.token is None:
        if file.index is not None:
            faults.add("token.index", f"There is no token {file.index}. To register one, leave the key out.")
        elif twin := _own_twin(ctx, file.name or ""):
            faults.add(
                "token.name", f"This deployer has {twin} already, and another ticker would be paid for."
            )
    elif stage.deployer != ctx.address:
        owner = f"Its deployer is {stage.deployer}" if stage.deployer else "It has no deployer"
        key = "token.name" if file.index is None else "token.index"
        faults.add(
            key, f"{stage.token.name} is token {stage.token.index}. {owner}, and this is {ctx.address}."
        )
    elif stage.draft and "hyperliquidity" in record.done and _has_price(ctx, stage):
        return replace(stage, draft=None)  # no source promises that a finished deployment leaves the list
    return stage


def _own_twin(ctx: Context, name: str) -> str | None:
    """The deployer's token whose name differs only in letter case."""
    alike = (token for token in ctx.markets.tokens() if token.name.upper() == name.upper())
    return next((token.name for token in alike if ctx.read.token_info(token).deployer == ctx.address), None)


def _has_price(ctx: Context, stage: Stage) -> bool:
    if stage.pair is None:
        return False
    price = ctx.read.spot_px.query(stage.pair)
    shown = ctx.read.batch([price]).get(price)
    return bool(shown)
