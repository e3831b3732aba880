"""Rebuilds hlevm/artifacts, the contracts that ship compiled. Run it after changing one of them."""

import json

from hlevm.evm.artifacts import BUILTIN_FOLDER
from hlevm.evm.compiler import LIBRARY, compile

SOURCES = [
    *sorted(LIBRARY.glob("system/*.sol")),
    LIBRARY / "LinkedToken.sol",
    LIBRARY / "examples/Quoter.sol",
]


def build() -> dict[str, str]:
    """The text of each artifact by its file name. A source file gives the contract that it is named for."""
    contracts = compile(*SOURCES)
    texts = {}
    for artifact in (contracts[source.stem] for source in SOURCES):
        storage = [{"label": label, "slot": slot} for label, slot in artifact.slots.items()]
        document = {
            "contractName": artifact.name,
            "abi": artifact.abi,
            "bytecode": "0x" + artifact.bytecode.hex(),
            "deployedBytecode": "0x" + artifact.runtime.hex(),
            "storageLayout": {"storage": storage},
        }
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
