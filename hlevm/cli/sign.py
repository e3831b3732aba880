"""`hlevm sign FILE`"""

from pathlib import Path

import click

from hlevm.cli import keys, output
from hlevm.cli.options import Run, offline
from hlevm.errors import Refused
from hlevm.flows import multisig
from hlevm.protocol import addresses
from hlevm.protocol.keys import to_signer


@click.command("sign")
@click.argument("file", type=click.Path(dir_okay=False, path_type=Path))
@offline
def command(run: Run, file: Path) -> None:
    """Show what a multi-sig's request FILE asks, and add your signature to it. No network is asked."""
    request = multisig.load(file)
    for text in request.lines:
        output.progress(text)
    if (key := run.key()) is None:
        raise Refused("There is no key, so the file is as it was.", keys.HOW_TO_GIVE)
    signer = to_signer(key)
    if signer.address not in request.signed_by():
        multisig.check_signer(signer.address, request.account, request.signers)
        run.ask(f"Sign as {addresses.checksum(signer.address)}?", undone="signed")
        request.sign(signer)
        request.write(file)
    signed = sorted(request.signed_by())
    is_ready = len(signed) >= request.threshold
    to = addresses.checksum(request.leader) if is_ready else "another signer"
    run.show(
        {"signed_by": signed, "threshold": request.threshold, "ready": is_ready},
        f"{file} has {len(signed)} of the {request.threshold} signatures that it needs. Pass it to {to}.",
    )
