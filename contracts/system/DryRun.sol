// SPDX-License-Identifier: MIT
pragma solidity ^0.8.25;

/// @notice Finds the CoreWriter actions of a call without sending it, since `eth_call` returns no logs.
/// It is never deployed: a state override puts this code in place of CoreWriter, and at the caller's address.
contract DryRun {
    struct Sent {
        address user;
        bytes payload;
    }

    address private constant CORE_WRITER = 0x3333333333333333333333333333333333333333;

    Sent[] private sent;

    /// @notice Runs as the caller. Reverts if the call does.
    function run(address target, uint256 value, bytes calldata data) external returns (Sent[] memory) {
        (bool succeeded,) = target.call{value: value}(data);
        require(succeeded);
        return DryRun(payable(CORE_WRITER)).recorded();
    }

    /// @notice Runs as CoreWriter.
    function sendRawAction(bytes calldata payload) external {
        sent.push(Sent(msg.sender, payload));
    }

    function recorded() external view returns (Sent[] memory) {
        return sent;
    }

    /// @dev The caller may be refunded.
    receive() external payable {}
}
