// SPDX-License-Identifier: MIT
pragma solidity ^0.8.25;

import {IERC20} from "@openzeppelin/contracts/token/ERC20/IERC20.sol";
import {CoreAddresses} from "hlevm/CoreAddresses.sol";
import {CoreBridge} from "hlevm/CoreBridge.sol";
import {CoreRead} from "hlevm/CoreRead.sol";
import {CoreWrite} from "hlevm/CoreWrite.sol";
import {Devnet} from "hlevm/testing/Devnet.sol";
import {ALICE, ETH, vm} from "./Test.sol";

/// @notice The node that is forked gave Alice 77 USDC on Core and 5 PURR on the EVM, and set ETH to 3,000.
contract ForkTest {
    function setUp() public {
        Devnet.start();
    }

    function test_core_is_the_forked_networks() public {
        vm.assertEq(CoreRead.oraclePx(ETH), 3000e2);
        vm.startPrank(ALICE);
        CoreWrite.usdClassTransfer(70e6, true);
        CoreWrite.spotSend(CoreAddresses.systemAddress(0), 0, 2e8);
        Devnet.settle();
        vm.assertEq(CoreRead.withdrawable(ALICE), 70e6);
        vm.assertEq(IERC20(CoreAddresses.usdc()).balanceOf(ALICE), 2e6);
    }

    function test_a_token_that_the_test_never_named_crosses() public {
        (address purr,) = CoreBridge.linkOf(1);
        vm.startPrank(ALICE);
        IERC20(purr).transfer(CoreAddresses.systemAddress(1), 2e18);
        IERC20(purr).transfer(CoreAddresses.systemAddress(1), 1e18);
        Devnet.mine();
        vm.assertEq(CoreRead.spotBalance(ALICE, 1).totalWei, 3e5);
    }
}
