"""`hlevm launch FILE`"""

from collections.abc import Generator, Sequence
from contextlib import ExitStack, closing
from pathlib import Path

import click

from hlevm.cli import keys, output
from hlevm.cli.options import LOCAL, Run, rehearsable
from hlevm.flows.launch import Launch
from hlevm.protocol import addresses
from hlevm.protocol.api.exchange.deploy import UserGenesis


@click.command("launch")
@click.argument("file", type=click.Path(dir_okay=False, path_type=Path))
@click.option(
    "--finalizer-keystore",
    type=click.Path(dir_okay=False, path_type=Path),
    help="The key that finalizes the link of an existing ERC-20, if it is not the token's deployer.",
)
@click.option(
    "--journal", type=click.Path(dir_okay=False, path_type=Path), help="Keep it here, not beside FILE."
)
@click.option("--no-rehearsal", is_flag=True, help="Do not try the launch on a fork first.")
@rehearsable
def command(
    run: Run, file: Path, finalizer_keystore: Path | None, journal: Path | None, no_rehearsal: bool
) -> None:
    """Register a token, pay out its genesis, open its pair, and deploy, back and link its ERC-20.

    Run it again after any interruption: it takes only the steps that the chain does not show.
    """
    key = keys.load(finalizer_keystore) if finalizer_keystore else None
    tokens: list[str | int] = []
    with run.writing(tokens) as hl:
        plan = hl.plan_launch(
            file, finalizer=key, journal=journal or run.network != LOCAL, rehearse=not no_rehearsal
        )
        if plan.steps:
            run.approve(hl, plan.lines, typing=plan.token if hl.network.signs_as_mainnet else None)
        with ExitStack() as bars:
            launch = plan.send(progress=lambda batches: bars.enter_context(closing(_tracked(batches))))
        tokens.append(launch.index)
        run.show(launch, *_summary(launch, is_rehearsal=run.rehearse))


def _tracked(batches: Sequence[UserGenesis]) -> Generator[UserGenesis, None, None]:
    if len(batches) == 1:
        yield from batches
        return
    with output.ProgressBar("Batches", len(batches)) as bar:
        for batch in batches:
            yield batch
            bar.advance(1)


def _summary(launch: Launch, *, is_rehearsal: bool) -> list[str]:
    state = ("is launched" + " on the fork" * is_rehearsal) if launch.steps else "was already launched"
    lines = [f"{launch.token} {state}: token {launch.index}, pair @{launch.pair}, supply {launch.supply:f}."]
    if launch.erc20:
        lines.append(f"It is linked to {addresses.checksum(launch.erc20)}, and both sides are backed.")
    return lines
