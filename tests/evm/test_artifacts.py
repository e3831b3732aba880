"""Reading artifacts. Those that forge and Ape really write are read in test_forge.py and test_ape.py."""

import json

import pytest

from hlevm.errors import DecodeError, InvalidInput, UnknownName
from hlevm.evm import artifacts
from scripts import build_artifacts

ABI = [{"type": "constructor", "inputs": []}]
PLACEHOLDER = "__$" + "a" * 34 + "$__"

LAYOUTS = {
    "Foundry": {"bytecode": {"object": "0x6001"}, "deployedBytecode": {"object": "0x01"}},
    "Hardhat": {"contractName": "Vault", "bytecode": "0x6001", "deployedBytecode": "0x01"},
    "Ape": {"deploymentBytecode": {"bytecode": "0x6001"}, "runtimeBytecode": {"bytecode": "0x01"}},
    "solc": {"evm": {"bytecode": {"object": "6001"}, "deployedBytecode": {"object": "01"}}},
    "Vyper": {"bytecode": "0x6001", "bytecode_runtime": "0x01"},
}


def test_the_committed_artifacts_are_not_stale():
    committed = {path.name: path.read_text() for path in artifacts.BUILTIN_FOLDER.glob("*.json")}
    built = build_artifacts.build()
    stale = [name for name in committed | built if committed.get(name) != built.get(name)]
    assert not stale, "run `make artifacts`"


def test_an_unknown_builtin_suggests_a_close_one():
    with pytest.raises(UnknownName, match="Did you mean LinkedToken"):
        artifacts.builtin("linkedtoken")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize("tool", LAYOUTS)
def test_each_tools_layout(tmp_path, tool, encoding):
    document = {"abi": ABI, **LAYOUTS[tool]}
    path = tmp_path / "Vault.json"
    path.write_text(json.dumps(document), encoding)
    assert artifacts.load(str(path)) == artifacts.Artifact("Vault", ABI, b"\x60\x01", b"\x01")
    assert artifacts.load(document).bytecode == b"\x60\x01"


def test_vypers_combined_json_of_one_contract(tmp_path):
    combined = {"Vault.vy": {"abi": ABI, **LAYOUTS["Vyper"]}, "version": "0.4.3"}
    (tmp_path / "Vault.json").write_text(json.dumps(combined))
    assert artifacts.load(tmp_path / "Vault.json") == artifacts.Artifact("Vault", ABI, b"\x60\x01", b"\x01")


@pytest.mark.parametrize(
    ("document", "message"),
    [
        ({"abi": ABI, "bytecode": "0x"}, "interface or an abstract contract"),
        (
            {"abi": ABI, "bytecode": f"0x73{PLACEHOLDER}", "linkReferences": {"a.sol": {"Sum": []}}},
            "library Sum",
        ),
        ({"abi": ABI, "bytecode": f"0x73{PLACEHOLDER}"}, r"library __\$a"),
        ({"abi": ABI, "bytecode": "0x6g"}, "not hex"),
        ({"bytecode": "0x60"}, "no ABI"),
        ({"abi": "[]"}, "damaged"),
        ({"abi": [{"type": "error", "name": "Caf\ufffd"}]}, "damaged.*error has the name 'Caf"),
        ({"abi": [{"type": "constructor", "inputs": [{}]}]}, "damaged.*`type`"),
        ({"abi": ABI, "bytecode": "0x60", "storageLayout": {"storage": [{"label": "a"}]}}, "damaged.*`slot`"),
        ({"Vault": artifacts.Artifact("Vault", ABI, b"")}, r'Choose one, as in \["Vault"\]'),
        (42, "not int"),
        ("Vault.sol", "hlevm.compile"),
        ("missing.json", "Cannot read"),
    ],
)
def test_what_cannot_be_deployed_says_why(document, message):
    with pytest.raises(InvalidInput, match=message):
        artifacts.load(document)


@pytest.mark.parametrize("text", ["", "{", "[]", "[" * 100_000], ids=["empty", "cut", "list", "deep"])
def test_a_file_that_is_no_artifact(tmp_path, text):
    (tmp_path / "A.json").write_text(text)
    with pytest.raises(DecodeError):
        artifacts.load(tmp_path / "A.json")
