"""Rebuilds hlevm/artifacts, the contracts that ship compiled. Run it after changing one of them."""

import json
from pathlib import Path
from typing import Any

from eth_hash.auto import keccak

from hlevm.evm.artifacts import BUILTIN_FOLDER, Artifact
from hlevm.evm.compiler import compile
from hlevm.evm.compiler.sources import gather
from hlevm.evm.search_path import LIBRARY, LIBRARY_PREFIX

SOURCES = [
    *sorted(LIBRARY.glob("system/*.sol")),
    LIBRARY / "LinkedToken.sol",
    LIBRARY / "examples/Quoter.sol",
]
VERIFIABLE = ("LinkedToken", "Quoter")
"""Those that users deploy, and so may want to verify."""
OPENZEPPELIN = "@openzeppelin/contracts"


def _source(name: str, text: str) -> dict[str, str]:
    source = {"keccak256": "0x" + keccak(text.encode()).hex()}
    if name.startswith(OPENZEPPELIN):
        manifest = Path(__file__).parents[1] / "node_modules" / OPENZEPPELIN / "package.json"
        source["package"] = f"{OPENZEPPELIN}@{json.loads(manifest.read_text())['version']}"
    return source


def _metadata(artifact: Artifact) -> dict[str, Any]:
    """As much of the compiler's metadata as it takes to find the sources and compile them again."""
    build = artifact.build
    settings = {**build.standard_json["settings"], "compilationTarget": {build.file: artifact.name}}
    del settings["outputSelection"]
    needed = gather([LIBRARY / build.file.removeprefix(LIBRARY_PREFIX)]).texts
    sources = {name: _source(name, text) for name, text in sorted(needed.items())}
    return {"compiler": {"version": build.compiler}, "settings": settings, "sources": sources}


def build() -> dict[str, str]:
    """The text of each artifact by its file name. A source file gives the contract that it is named for."""
    contracts = compile(*SOURCES)
    texts = {}
    for artifact in (contracts[source.stem] for source in SOURCES):
        storage = [{"label": label, "slot": slot} for label, slot in artifact.slots.items()]
        document: dict[str, Any] = {
            "contractName": artifact.name,
            "abi": artifact.abi,
            "bytecode": "0x" + artifact.bytecode.hex(),
            "deployedBytecode": "0x" + artifact.runtime.hex(),
            "storageLayout": {"storage": storage},
        }
        if artifact.name in VERIFIABLE:
            document["metadata"] = _metadata(artifact)
        texts[f"{artifact.name}.json"] = json.dumps(document, separators=(",", ":")) + "\n"
    return texts


def main() -> None:
    texts = build()
    for name, text in texts.items():
        (BUILTIN_FOLDER / name).write_text(text)
    for path in BUILTIN_FOLDER.glob("*.json"):
        if path.name not in texts:
            path.unlink()
    print(f"Built {', '.join(texts)}")


if __name__ == "__main__":
    main()
