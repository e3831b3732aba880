// SPDX-License-Identifier: MIT
pragma solidity ^0.8.25;

import {CoreRead} from "hlevm/CoreRead.sol";
import {CoreWrite} from "hlevm/CoreWrite.sol";
import {Devnet} from "hlevm/testing/Devnet.sol";
import {vm} from "./Test.sol";

contract Careless {
    function overdraw() external {
        CoreWrite.usdClassTransfer(1e6, true);
        Devnet.mine();
    }
}

/// @notice Each of these must fail, for the reason that test_tests.py gives.
contract FailingTest {
    function setUp() public {
        Devnet.start();
        Devnet.fund(address(this), "USDC", "1");
        new Careless();
    }

    function test_drop() public {
        CoreWrite.usdClassTransfer(2e6, true);
        Devnet.mine();
    }

    function test_no_drop() public {
        Devnet.expectDrop("margin");
        Devnet.mine();
    }

    function test_name() public {
        Devnet.fund(address(this), "HYP", "1");
    }

    function test_digits() public {
        Devnet.fundPerp(address(this), "0.0000001");
    }

    function test_backwards() public {
        vm.warp(1);
        Devnet.mine();
    }

    function test_hidden_by_try() public {
        vm.warp(1);
        CoreRead.tryOraclePx(0);
    }

    function test_twice() public {
        Devnet.start();
    }

    function invariant_a_handlers_drop() public {}
}

contract FailingUnstartedTest {
    function test_unstarted() public {
        Devnet.mine();
    }
}
