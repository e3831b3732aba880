"""hlevm.compile. The real compiler is slow to start, so only a few tests run it."""

import json
import re
import sys

import pytest
import solcx

from hlevm.errors import CompileError, DecodeError, HlevmError, InvalidInput, UnknownName
from hlevm.evm import artifacts
from hlevm.evm.compiler import compile, npm, solc, sources

HEAD = "// SPDX-License-Identifier: MIT\npragma solidity ^0.8.25;\n"


@pytest.fixture
def project(tmp_path, monkeypatch):
    """Writes files into an empty project with an empty cache."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("HLEVM_CACHE", str(tmp_path / "cache"))

    def write(name, text):
        path = tmp_path / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(text if isinstance(text, bytes) else text.encode())
        return path

    return write


@pytest.fixture
def runs(monkeypatch):
    """The requests that reach a compiler, which answers each with no contracts."""
    requests = []
    monkeypatch.setattr(solc.Solc, "run", lambda _, request: requests.append(json.loads(request)) or {})
    return requests


def test_a_project_with_every_kind_of_import(project, tmp_path):
    project("remappings.txt", "# ours\r\n\r\n @maths/ = lib/maths/src \r\n")
    project(
        "lib/maths/src/Sum.sol",
        HEAD + "library Sum { function of_(uint a) public pure returns (uint) { return a; } }",
    )
    project("node_modules/pkg/Base.sol", HEAD + "abstract contract Base { uint public stored; }")
    project(
        "src/other/Twin.sol",
        HEAD + 'import "../../lib/maths/src/Sum.sol"; contract Twin { function f() public { uint a; } }',
    )
    main = """
        import {CoreRead} from "hlevm/CoreRead.sol";
        import * as Package from 'pkg/Base.sol';
        import /* "no.sol" */ "@maths/Sum.sol";
        import {Twin as Other} from "./other/Twin.sol";
        // import "commented.sol";
        contract Main is Package.Base { string constant S = "import 'quoted.sol';"; }
        contract Twin {}
        contract User { function f() external pure returns (uint) { return Sum.of_(1); } }
        interface Face {}
    """
    project("src/Main.sol", (HEAD + main).encode("utf-16"))
    project("src/.cache/Broken.sol", "what Ape keeps here is not the user's")

    contracts = compile("src")

    assert set(contracts) == {"Main", "User", "Face", "src/Main.sol:Twin", "src/other/Twin.sol:Twin"}
    assert contracts["Main"].runtime in contracts["Main"].bytecode
    assert contracts["Main"].slots == {"stored": 0}
    assert any("Unused local variable" in warning for warning in contracts.warnings)
    assert "Mian" not in contracts
    with pytest.raises(UnknownName, match="Did you mean Main"):
        contracts["Mian"]
    with pytest.raises(UnknownName, match=r"src/other/Twin\.sol:Twin"):
        contracts["Twin"]
    with pytest.raises(InvalidInput, match="interface"):
        artifacts.load(contracts["Face"])
    with pytest.raises(InvalidInput, match="library Sum"):
        artifacts.load(contracts["User"])
    assert b"\xab" * 20 in compile("src/Main.sol", libraries={"Sum": "0x" + "ab" * 20})["User"].bytecode

    assert set(contracts.imported) >= {"Sum", "Base", "CoreRead"}
    assert contracts["Sum"].bytecode
    assert "contract Main is" in contracts["Main"].standard_json["sources"]["src/Main.sol"]["content"]
    for name in ("Sum", "lib/maths/src/Sum.sol:Sum"):
        linked = artifacts.load(contracts["User"], {name: "0x" + "ab" * 20})
        assert b"\xab" * 20 in linked.runtime
        assert linked.runtime in linked.bytecode
    with pytest.raises(UnknownName, match="Did you mean Sum"):
        artifacts.load(contracts["User"], {"Summ": "0x" + "ab" * 20})
    with pytest.raises(InvalidInput, match="needs no library"):
        artifacts.load(contracts["Main"], {"Sum": "0x" + "ab" * 20})


def test_errors_are_the_compilers_own_words_with_the_line(project):
    project("Bad.sol", HEAD + "contract Bad { function f() external { missing(); } }")
    with pytest.raises(CompileError, match=r"(?s)Undeclared identifier.*Bad\.sol:3.*missing\(\)") as raised:
        compile("Bad.sol")
    assert len(raised.value.errors) == 1


def test_the_cache_goes_by_content_imports_included(project, runs, tmp_path):
    project("A.sol", 'import "./B.sol";')
    for imported, total in (("// one", 1), ("// one", 1), ("// two", 2), ("// one", 2)):
        project("B.sol", imported)
        compile("A.sol")
        assert len(runs) == total
    compile("A.sol", optimizer_runs=None)
    assert runs[2]["settings"]["optimizer"]["enabled"] is False
    assert str(tmp_path) not in json.dumps(runs)


def test_a_damaged_or_unwritable_cache_only_costs_time(project, runs, tmp_path, monkeypatch):
    project("A.sol", "")
    compile("A.sol")
    (saved,) = (tmp_path / "cache").rglob("*.json")
    for damage in ('{"contr', "[" * 200_000):
        saved.write_text(damage)
        compile("A.sol")
    monkeypatch.setenv("HLEVM_CACHE", str(project("a-file", "")))
    compile("A.sol")
    assert len(runs) == 4


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-32"])
def test_each_encoding_gives_the_same_source(project, encoding):
    text = '// café\ncontract A { string s = unicode"é"; }\n'
    path = project("A.sol", text.replace("\n", "\r\n").encode(encoding))
    assert sources.gather([path]).texts == {"A.sol": text}


def test_a_legacy_code_page_is_fine_in_comments_and_refused_in_strings(project):
    assert sources.gather([project("A.sol", "// café\ncontract A {}".encode("cp1252"))]).entries == ["A.sol"]
    with pytest.raises(DecodeError, match="line 2"):
        sources.gather([project("A.sol", '\nstring constant S = unicode"é";'.encode("cp1252"))])


@pytest.mark.parametrize(
    ("wanted", "hint"),
    [
        ("./No.sol", "Check the path"),
        ("@no/No.sol", "npm package"),
        ("hlevm/CoreWriter.sol", "CoreWrite.sol"),
    ],
)
def test_a_missing_import_is_named_with_its_line(project, wanted, hint):
    project("A.sol", f'\nimport "{wanted}";')
    with pytest.raises(CompileError, match=f"A.sol:2: cannot find the import '{re.escape(wanted)}'.*{hint}"):
        compile("A.sol")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [((), "no Solidity file"), (["No.sol"], "Cannot read"), (["A.vy"], "Vyper"), ([["A.sol"]], "not list")],
)
def test_what_is_not_solidity_is_refused(project, arguments, message):
    with pytest.raises(InvalidInput, match=message):
        compile(*arguments)


def test_a_bad_remapping_is_named(project):
    project("remappings.txt", "a/=b/\nnonsense")
    with pytest.raises(CompileError, match="line 2: 'nonsense' is not a remapping"):
        compile(project("A.sol", ""))


def test_a_given_remapping_beats_remappings_txt_which_beats_foundry_toml(project, runs):
    project("foundry.toml", '[profile.default]\nremappings = ["a/=toml/", "b/=toml/", "c/=toml/"]')
    project("remappings.txt", "b/=txt/\nc/=txt/")
    wanted = {"toml/A.sol", "txt/B.sol", "given/C.sol"}
    for name in wanted:
        project(name, "")
    compile(
        project("Main.sol", 'import "a/A.sol"; import "b/B.sol"; import "c/C.sol";'), remappings="c/=given/"
    )
    assert set(runs[0]["sources"]) == {"Main.sol", *wanted}

    for damage, cause in (("[profile.default\n", "line 1"), ("a = " + "[" * 200_000, "deep")):
        project("foundry.toml", damage)
        with pytest.raises(HlevmError, match=rf"foundry\.toml.*{cause}"):
            compile("Main.sol")


FOUNDRY_TOML = f"""
[profile.default]
optimizer = true
optimizer_runs = 10_000
via-ir = true
evm_version = "Paris"
bytecode_hash = "none"
libraries = ["A.sol:Sum:0x{"ab" * 20}"]
[profile.default.optimizer_details]
constant_optimizer = false
[profile.lite]
optimizer = false
via_ir = false
evm_version = "osaka"
"""


def test_the_settings_are_foundry_tomls_unless_they_are_given(project, runs, monkeypatch, caplog):
    project("foundry.toml", FOUNDRY_TOML)
    compile(project("A.sol", ""))
    compile("A.sol", optimizer_runs=1, via_ir=False)
    monkeypatch.setenv("FOUNDRY_PROFILE", "lite")
    compile("A.sol")

    followed, given, lite = (run["settings"] for run in runs)
    assert followed["optimizer"] == {"enabled": True, "runs": 10_000, "details": {"constantOptimizer": False}}
    assert (followed["viaIR"], followed["evmVersion"]) == (True, "paris")
    assert followed["metadata"] == {"bytecodeHash": "none"}
    assert followed["libraries"] == {"A.sol": {"Sum": "0x" + "ab" * 20}}
    assert (given["optimizer"]["runs"], "viaIR" in given) == (1, False)
    assert (lite["optimizer"]["enabled"], "viaIR" in lite, lite["evmVersion"]) == (False, False, "cancun")
    assert caplog.messages == ["foundry.toml asks for the fork 'osaka', and HyperEVM runs Cancun."]

    project("foundry.toml", '[profile.default]\noptimizer_runs = "many"')
    with pytest.raises(CompileError, match=r"foundry\.toml.*optimizer_runs"):
        compile("A.sol")


def native(project, name, version):
    path = project(name, f"#!/bin/sh\necho 'Version: {version}+commit.0'")
    path.chmod(0o755)
    return path


@pytest.mark.skipif(sys.platform == "win32", reason="the stand-ins are shell scripts")
def test_the_search_order_is_given_native_npm_download(project, monkeypatch, tmp_path):
    def found(pragma, given=None):
        return solc.find(sources.gather([project("A.sol", f"pragma solidity {pragma};")]), given).version

    from_npm = next(npm.packages(tmp_path)).version
    monkeypatch.setenv("PATH", str(native(project, "bin/solc", "0.8.1").parent), prepend=":")
    monkeypatch.setenv("SOLCX_BINARY_PATH", str(native(project, "solcx/solc-v0.8.2", "0.8.2").parent))
    assert found("^0.8.0", given=native(project, "mine", "0.7.0")) == "0.7.0"
    assert [found("^0.8.0"), found(">=0.8.2 <0.9.0"), found("^0.8.25")] == ["0.8.1", "0.8.2", from_npm]
    with pytest.raises(CompileError, match=rf"0\.6\.12.*found 0\.8\.1, 0\.8\.2, {from_npm}.*HLEVM_OFFLINE"):
        found("0.6.12")

    assert [found("^0.8.0", given="0.8.2"), found("^0.8.0", given=f"v{from_npm}")] == ["0.8.2", from_npm]
    with pytest.raises(CompileError, match=r"fits the version 0\.8\.3 \(found"):
        found("^0.8.0", given="0.8.3")
    project("foundry.toml", '[profile.default]\nsolc = "0.8.2"')
    assert found("^0.8.0") == "0.8.2"
    (tmp_path / "foundry.toml").unlink()

    def install(version):
        native(project, f"solcx/solc-v{version}", version)
        return version

    monkeypatch.delenv("HLEVM_OFFLINE")
    monkeypatch.setattr(solcx, "get_installable_solc_versions", lambda: [solc.Version("0.6.12")])
    monkeypatch.setattr(solcx, "install_solc", install)
    assert found("0.6.12") == "0.6.12"
    with pytest.raises(CompileError, match="no release does"):
        found("0.5.0")


def test_npms_compiler_is_found_without_a_home_folder(tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path / "no/such"))
    monkeypatch.delenv("SOLCX_BINARY_PATH", raising=False)
    assert next(npm.packages(tmp_path)).version in [each.version for each in solc._installed(tmp_path)]


def test_a_version_that_foundry_toml_pins_and_that_cannot_be_had_is_warned_of(project, runs, caplog):
    project("foundry.toml", '[profile.default]\nsolc_version = "0.8.3"')
    compile(project("A.sol", ""))
    assert "foundry.toml asks for solc 0.8.3" in caplog.text


def test_a_given_path_that_is_no_compiler_is_named(project):
    with pytest.raises(CompileError, match="Cannot run no-such-solc"):
        compile(project("A.sol", ""), solc="no-such-solc")
