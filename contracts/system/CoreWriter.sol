// SPDX-License-Identifier: MIT
pragma solidity ^0.8.25;

/// @notice The devnet's 0x3333...3333. Like the real one it checks nothing: it burns gas and logs.
contract CoreWriter {
    event RawAction(address indexed user, bytes data);

    /// @dev Growing memory this far costs what the real contract burns in a loop, and is one instruction.
    uint256 private constant BURN_OFFSET = 87_500;

    function sendRawAction(bytes calldata data) external {
        assembly {
            mstore(BURN_OFFSET, 0)
        }
        emit RawAction(msg.sender, data);
    }
}
