// SPDX-License-Identifier: MIT
pragma solidity ^0.8.25;

import {CoreRead} from "hlevm/CoreRead.sol";
import {Devnet} from "hlevm/testing/Devnet.sol";
import {Saver} from "../src/Saver.sol";

contract SaverTest {
    Saver saver;

    function setUp() public {
        Devnet.start();
        saver = new Saver();
        Devnet.fund(address(saver), "USDC", "100");
        Devnet.fund(address(this), "USDC", "1");
    }

    function test_moves_to_perps() public {
        saver.moveToPerp(40e6);
        Devnet.settle(); // Core acts once the block has ended
        require(CoreRead.withdrawable(address(saver)) == 40e6);
    }

    function test_pays_the_owner() public {
        saver.withdraw(25e8);
        Devnet.settle();
        require(CoreRead.spotBalance(address(this), 0).totalWei == 26e8);
    }

    function test_more_than_the_balance_is_dropped() public {
        saver.moveToPerp(400e6);
        Devnet.expectDrop("short by 300 USDC"); // without this line, the drop fails the test
        Devnet.settle();
    }
}
