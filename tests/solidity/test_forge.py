"""A Foundry project with a copy of the library and a prefix for its own root, built with npm's compiler."""

import os
import subprocess
import sys
from pathlib import Path

from hlevm.forge.project import find_forge
from tests.support.command import run

SOURCE = """// SPDX-License-Identifier: MIT
pragma solidity ^0.8.25;

import {CoreOrders} from "hlevm/CoreOrders.sol";
import {CoreRead} from "hlevm/CoreRead.sol";

contract Ticker {
    function priceE8(uint32 perp) external view returns (uint64) {
        return CoreOrders.perpPxToE8(CoreRead.oraclePx(perp), CoreRead.perpAssetInfo(perp).szDecimals);
    }
}
"""


def test_forge_builds_it_through_the_ir_and_its_artifact_deploys(tmp_path, hl, monkeypatch):
    (tmp_path / "src").mkdir()
    (tmp_path / "src/Ticker.sol").write_text(SOURCE)
    (tmp_path / "src/Rooted.sol").write_text('pragma solidity ^0.8.25;\nimport "@own/src/Ticker.sol";\n')
    monkeypatch.chdir(tmp_path)
    line = run("remappings", "--copy", "lib/hlevm").stdout
    assert line == "hlevm/=lib/hlevm/\n"
    (tmp_path / "remappings.txt").write_text(f"{line}@own/=./\n")
    (tmp_path / "foundry.toml").write_text('[profile.default]\nevm_version = "cancun"\n')
    solc = Path(sys.executable).with_name("hlevm-solc")

    build = [find_forge(), "build", "--offline", "--via-ir", "--optimize", "--use", solc]
    subprocess.run(build, cwd=tmp_path, env={**os.environ, "HOME": str(tmp_path)}, check=True)

    ticker = hl.deploy(tmp_path / "out/Ticker.sol/Ticker.json")
    assert ticker.functions.priceE8(0).call() == 100_000 * 10**8


def test_the_library_is_copied_only_into_a_folder_of_its_own(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "notes.txt").write_text("mine")
    assert "holds other files" in run("remappings", "--copy", ".", status=1).stderr
    assert "outside this project" in run("remappings", "--copy", "../elsewhere", status=1).stderr
    run("remappings", "--copy", "lib/hlevm")
    (copy := tmp_path / "lib/hlevm/testing/Devnet.sol").write_text("old")
    run("remappings", "--copy", "lib/hlevm")
    assert "library Devnet" in copy.read_text()
    assert (Path(run("remappings").stdout.strip().removeprefix("hlevm/=")) / "testing/Devnet.sol").is_file()
