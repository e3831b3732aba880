// SPDX-License-Identifier: MIT
pragma solidity ^0.8.25;

interface Balances {
    function balanceOf(address owner) external view returns (uint256);
}

/// @notice Finds what a call asks of Core without sending it, since `eth_call` returns no logs.
/// It is never deployed: a state override puts this code in place of CoreWriter, and at the caller's address.
contract DryRun {
    struct Sent {
        address user;
        bytes payload;
    }

    address private constant CORE_WRITER = 0x3333333333333333333333333333333333333333;

    Sent[] private sent;

    /// @notice Runs as the caller, and gives the call's CoreWriter actions. Reverts if the call does.
    function run(address target, uint256 value, bytes calldata data) external returns (Sent[] memory) {
        _call(target, value, data);
        return DryRun(payable(CORE_WRITER)).recorded();
    }

    /// @notice Runs as the caller, and gives what the call adds to a bridge's reserve.
    /// @param token The ERC-20, or zero for HYPE.
    function deposited(address target, uint256 value, bytes calldata data, address token, address reserve)
        external
        returns (uint256)
    {
        uint256 before = _balance(token, reserve);
        _call(target, value, data);
        return _balance(token, reserve) - before;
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

    function _call(address target, uint256 value, bytes calldata data) private {
        (bool succeeded,) = target.call{value: value}(data);
        require(succeeded);
    }

    function _balance(address token, address owner) private view returns (uint256) {
        return token == address(0) ? owner.balance : Balances(token).balanceOf(owner);
    }
}
