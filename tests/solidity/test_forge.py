"""A Foundry project that imports the library, built by forge with the npm compiler."""

import os
import subprocess
import sys
from pathlib import Path

from tests.support.command import run

ROOT = Path(__file__).parents[2]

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


def test_forge_builds_it_through_the_ir_and_its_artifact_deploys(tmp_path, hl):
    (tmp_path / "src").mkdir()
    (tmp_path / "src/Ticker.sol").write_text(SOURCE)
    (tmp_path / "remappings.txt").write_text(run("remappings").stdout)
    (tmp_path / "foundry.toml").write_text('[profile.default]\nevm_version = "cancun"\n')
    solc = Path(sys.executable).with_name("hlevm-solc")

    build = [ROOT / "node_modules/.bin/forge", "build", "--offline", "--via-ir", "--optimize", "--use", solc]
    subprocess.run(build, cwd=tmp_path, env={**os.environ, "HOME": str(tmp_path)}, check=True)

    ticker = hl.deploy(tmp_path / "out/Ticker.sol/Ticker.json")
    assert ticker.functions.priceE8(0).call() == 100_000 * 10**8
