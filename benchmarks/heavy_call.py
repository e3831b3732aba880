"""`hl.transact` of a call of a million gas, checked and confirmed, against one `eth_call` of it."""

import itertools
import tempfile
from collections.abc import Iterator
from pathlib import Path

from web3.contract.contract import ContractFunction

import hlevm
from benchmarks.measure import Row, best_ms, round_of

GAS = 1_000_000

SOURCE = """// SPDX-License-Identifier: MIT
pragma solidity ^0.8.25;

import {CoreWrite} from "hlevm/CoreWrite.sol";

contract Heavy {
    uint256 public result;

    function multiply(uint256 seed) external {
        for (uint256 i; i < 3350; ++i) seed = (seed * 31 + i) % 1_000_003;
        _finish(seed);
    }

    function hash(uint256 seed) external {
        for (uint256 i; i < 3380; ++i) seed = uint256(keccak256(abi.encode(seed, i)));
        _finish(seed);
    }

    function _finish(uint256 seed) private {
        result = seed;
        CoreWrite.usdClassTransfer(uint64(seed % 1_000_000 + 1), true);
    }
}
"""


def costs(hl: hlevm.Client, function: ContractFunction) -> tuple[float, float]:
    seeds = itertools.count()  # no call is made twice, so none is known from an earlier round

    def transact() -> None:
        gas = hl.transact(function(next(seeds))).gasUsed
        assert 0.95 * GAS < gas < 1.05 * GAS, gas

    return best_ms(round_of(1, transact), round_of(1, lambda: function(next(seeds)).call()))


def rows() -> Iterator[Row]:
    net = hlevm.Devnet()
    hl = hlevm.connect(net)
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "Heavy.sol")).write_text(SOURCE)
        heavy = hl.deploy(hlevm.compile(path)["Heavy"])
    net.fund(heavy, core={"USDC": 1000})
    for work, function in ("arithmetic", heavy.functions.multiply), ("hashing", heavy.functions.hash):
        yield Row(f"Send a million gas of {work}", "one `eth_call` of it", *costs(hl, function), most=2.2)
