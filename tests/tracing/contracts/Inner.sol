// SPDX-License-Identifier: MIT
pragma solidity ^0.8.25;

// Größe: the compiler counts bytes, and these letters take two each: ääääääääääääääääääääääääääääääääääääääää
contract Inner {
    uint256 public stored;

    event Stored(uint256 amount);

    error TooSmall(uint256 got, uint256 least);

    function check(uint256 amount) external { // check
        stored = amount;
        emit Stored(amount);
        _atLeast(amount, 5); // check's call
    }

    function spin() external {
        while (true) stored++; // spin
    }

    function leave(address payable heir) external {
        selfdestruct(heir);
    }

    function _atLeast(uint256 got, uint256 least) private pure {
        if (got < least) revert TooSmall(got, least); // _atLeast
    }
}

library Maths {
    function half(uint256 amount) external pure returns (uint256) {
        assert(amount % 2 == 0); // odd
        return amount / 2;
    }
}
