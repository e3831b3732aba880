"""`hlevm deploy FILE[:Name] [ARG]...`"""

import json
from pathlib import Path
from typing import Any

import click

from hlevm import depth_limit
from hlevm.cli.options import Run, allowing, rehearsable
from hlevm.errors import InvalidInput
from hlevm.evm import artifacts, compiler
from hlevm.evm.arguments import constructor_inputs
from hlevm.evm.artifacts import Artifact
from hlevm.protocol import addresses, units


@click.command("deploy")
@click.argument("source", metavar="FILE[:Name]")
@click.argument("words", metavar="[ARG]...", nargs=-1)
@click.option("--value", default="0", metavar="HYPE", help="Send this much to the constructor.")
@click.option("--no-check", is_flag=True, help="Deploy even if Core would drop what the constructor asks.")
@allowing
@rehearsable
def command(
    run: Run, source: str, words: tuple[str, ...], value: str, no_check: bool, allow: tuple[str, ...]
) -> None:
    """Deploy a Solidity file, a Foundry, Hardhat or Ape artifact, or LinkedToken.

    Numbers are whole, and may be written like 1.5e18. Arrays and tuples are JSON.
    """
    artifact = _artifact(source)
    inputs = constructor_inputs(artifact)
    arguments = [*map(_argument, inputs, words), *words[len(inputs) :]]
    with run.writing() as hl:
        plan = hl.plan_deploy(artifact, *arguments, value=value, check=not no_check, allow=allow)
        run.approve(hl, [plan.description, *plan.notes])
        receipt = plan.send()
        address = addresses.checksum(receipt.contract_address or "")
        result = {"contract": artifact.name, "address": address, "tx_hash": receipt.tx_hash}
        run.show({**result, "gas_used": receipt.gas_used, "big_block": plan.needs_big_block}, address)


def _artifact(source: str) -> Artifact:
    file, colon, name = source.rpartition(":")
    path = Path(file if colon and name.isidentifier() else source)
    if source == "LinkedToken" and not path.exists():
        return artifacts.builtin(source)
    if path.suffix.lower() != ".sol":
        return artifacts.load(path)
    compiled = compiler.compile(path)
    if str(path) != str(Path(source)):
        return artifacts.load(compiled[name])
    deployable = [found for found, artifact in compiled.items() if artifact.bytecode]
    if path.stem not in deployable and len(deployable) != 1:
        raise InvalidInput(
            f"{path} has {len(deployable)} contracts: {', '.join(deployable)}.", f"Write {path}:Name."
        )
    return compiled[path.stem if path.stem in deployable else deployable[0]]


def _argument(declared: dict[str, Any], word: str) -> object:
    kind, name = declared["type"], f"argument {declared.get('name', '')}".strip()
    try:
        if kind.endswith("]") or kind in ("tuple", "bool"):
            depth_limit.check(word, f"The {name}")
            return json.loads(word.lower() if kind == "bool" else word)
        if "int" in kind:
            return int(word, 16) if word.startswith("0x") else units.to_wire(word, 0, name, signed=True)
    except ValueError as error:
        raise InvalidInput(f"The {name} must be a {kind}, not {word!r}.") from error
    return word
