"""A contract and its constructor's arguments, as the command line names them."""

import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from hlevm import depth_limit
from hlevm.errors import InvalidInput
from hlevm.evm import artifacts, compiler
from hlevm.evm.arguments import constructor_inputs
from hlevm.evm.artifacts import Artifact
from hlevm.protocol import units


def find(source: str) -> Artifact:
    """A Solidity file with an optional `:Name`, an artifact's file, or LinkedToken."""
    file, colon, name = source.rpartition(":")
    path = Path(file if colon and name.isidentifier() else source)
    if source == "LinkedToken" and not path.exists():
        return artifacts.builtin(source)
    if path.suffix.lower() != ".sol":
        return artifacts.read(path)
    compiled = compiler.compile(path)
    if str(path) != str(Path(source)):
        return compiled[name]
    deployable = [found for found, artifact in compiled.items() if artifact.templates[0]]
    if path.stem not in deployable and len(deployable) != 1:
        raise InvalidInput(
            f"{path} has {len(deployable)} contracts: {', '.join(deployable)}.", f"Write {path}:Name."
        )
    return compiled[path.stem if path.stem in deployable else deployable[0]]


def arguments(artifact: Artifact, words: Sequence[str]) -> list[object]:
    inputs = constructor_inputs(artifact)
    return [*map(_argument, inputs, words), *words[len(inputs) :]]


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
