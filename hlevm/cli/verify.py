"""`hlevm verify ADDRESS FILE[:Name] [ARG]...`"""

import os
from pathlib import Path

import click

from hlevm.cli import contracts
from hlevm.cli.options import JSON, NETWORK, Run, listing
from hlevm.clock import SystemClock
from hlevm.errors import Refused
from hlevm.flows import verify
from hlevm.protocol.networks import PUBLIC

KEY_VARIABLE = "ETHERSCAN_API_KEY"
_URLS = {"sourcify": verify.SOURCIFY, "etherscan": verify.ETHERSCAN}


@click.command("verify")
@click.argument("address")
@click.argument("source", metavar="FILE[:Name]")
@click.argument("words", metavar="[ARG]...", nargs=-1)
@click.option(
    "--tx", "tx_hash", metavar="HASH", help="The deployment, which gives the constructor's arguments."
)
@click.option(
    "--explorer",
    type=click.Choice(list(_URLS)),
    default="sourcify",
    help="Where to publish, sourcify unless given.",
)
@click.option("--url", metavar="URL", help="Another server with the API of that explorer.")
@click.option(
    "--out", type=click.Path(file_okay=False, path_type=Path), help="Write files here, and send nothing."
)
@listing(*NETWORK, *JSON, "yes")
def command(
    run: Run,
    address: str,
    source: str,
    words: tuple[str, ...],
    tx_hash: str | None,
    explorer: str,
    url: str | None,
    out: Path | None,
) -> None:
    """Publish the source of a deployed contract, given as to `hlevm deploy`.

    Etherscan takes its key from ETHERSCAN_API_KEY.
    """
    if not (out or url or run.network in PUBLIC):
        raise click.UsageError("No public explorer knows a local chain. Give --network, --url or --out.")
    api_key = os.environ.get(KEY_VARIABLE, "").strip()
    if explorer == "etherscan" and not (out or url or api_key):
        raise Refused("Etherscan needs an API key.", f"Set {KEY_VARIABLE}.")
    artifact = contracts.find(source)
    ctx = run.connect()._ctx
    submission = verify.prepare(ctx, address, artifact, contracts.arguments(artifact, words), tx_hash)
    if out:
        paths = [str(path) for path in submission.write(out)]
        run.show({"files": paths}, *paths)
        return

    url, names = url or _URLS[explorer], artifact.standard_json["sources"]
    run.agree(f"Publish these files on {explorer}, for good, as {submission.contract}:", list(names))
    if explorer == "sourcify":
        result = verify.to_sourcify(submission, url, SystemClock())
    else:
        result = verify.to_etherscan(submission, url, SystemClock(), api_key)
    run.show(
        {"contract": submission.contract, "result": result}, f"Verified {submission.contract}: {result}."
    )
