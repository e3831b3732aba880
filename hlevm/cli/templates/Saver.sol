// SPDX-License-Identifier: MIT
pragma solidity ^0.8.25;

import {CoreWrite} from "hlevm/CoreWrite.sol";

/// @notice Holds USDC on HyperCore for its owner.
/// @dev Each function only asks Core to act. The call succeeds even if Core then ignores the request, as it
/// does when the balance is too small, or when the contract has never received anything on Core.
contract Saver {
    uint32 private constant USDC = 0;

    address public immutable owner = msg.sender;

    error NotOwner();

    modifier onlyOwner() {
        if (msg.sender != owner) revert NotOwner();
        _;
    }

    /// @param usdE6 USDC times 1e6.
    function moveToPerp(uint64 usdE6) external onlyOwner {
        CoreWrite.usdClassTransfer(usdE6, true);
    }

    /// @param usdE6 USDC times 1e6.
    function moveToSpot(uint64 usdE6) external onlyOwner {
        CoreWrite.usdClassTransfer(usdE6, false);
    }

    /// @notice Sends USDC from the spot balance to the owner's, on Core.
    /// @param usdcE8 USDC times 1e8, which is how spot balances count it.
    function withdraw(uint64 usdcE8) external onlyOwner {
        CoreWrite.spotSend(owner, USDC, usdcE8);
    }
}
