"""`hl.transact` of a call of a million gas, checked and confirmed, against one `eth_call` of it."""

import itertools
import tempfile
from collections.abc import Iterator
from pathlib import Path

import hlevm
from benchmarks.measure import Row, best_ms, round_of

GAS = 1_000_000

SOURCE = """// SPDX-License-Identifier: MIT
pragma solidity ^0.8.25;

import {CoreWrite} from "hlevm/CoreWrite.sol";

contract Heavy {
    uint256 public result;

    function work(uint256 seed, uint256 rounds) external {
        for (uint256 i; i < rounds; ++i) seed = (seed * 31 + i) % 1_000_003;
        result = seed;
        CoreWrite.usdClassTransfer(uint64(seed + 1), true);
    }
}
"""
ROUNDS = 3350


def rows() -> Iterator[Row]:
    net = hlevm.Devnet()
    hl = hlevm.connect(net)
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "Heavy.sol")).write_text(SOURCE)
        heavy = hl.deploy(hlevm.compile(path)["Heavy"])
    net.fund(heavy, core={"USDC": 1000})
    seeds = itertools.count()  # no call is made twice, so none is known from an earlier round

    def transact() -> None:
        receipt = hl.transact(heavy.functions.work(next(seeds), ROUNDS))
        assert 0.95 * GAS < receipt.gasUsed < 1.05 * GAS

    def call() -> None:
        heavy.functions.work(next(seeds), ROUNDS).call()

    costs = best_ms(round_of(1, transact), round_of(1, call))
    yield Row("`hl.transact` of a million gas", "one `eth_call` of it", *costs, most=2.2)
