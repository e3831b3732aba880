// SPDX-License-Identifier: MIT
pragma solidity ^0.8.25;

/// @notice The devnet's 0x2222...2222. Core credits the HYPE that it logs; a call with data reverts.
contract HypeSystem {
    event Received(address indexed user, uint256 amount);

    receive() external payable {
        emit Received(msg.sender, msg.value);
    }
}
