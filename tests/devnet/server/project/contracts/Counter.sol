// SPDX-License-Identifier: MIT
pragma solidity ^0.8.25;

import {console} from "hardhat/console.sol";

contract Counter {
    uint256 public count;

    event Counted(uint256 indexed count);

    constructor(uint256 start) {
        count = start;
    }

    function add(uint256 amount) external {
        require(amount != 0);
        console.log("adding %s to %s", amount, count);
        emit Counted(count += amount);
    }
}
