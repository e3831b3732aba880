// SPDX-License-Identifier: MIT
pragma solidity ^0.8.25;

import {CoreRead} from "hlevm/CoreRead.sol";
import {CoreWrite} from "hlevm/CoreWrite.sol";

/// @notice The smallest contract that talks to Core: it reads a price and moves its own USDC there.
/// Send it USDC on Core first, which also activates it; until then Core drops its actions.
contract Quoter {
    address public immutable owner = msg.sender;

    error NotOwner(address caller);

    modifier onlyOwner() {
        if (msg.sender != owner) revert NotOwner(msg.sender);
        _;
    }

    /// @param usd USD x 1e6.
    function moveToPerp(uint64 usd) external onlyOwner {
        CoreWrite.usdClassTransfer(usd, true);
    }

    /// @param usd USD x 1e6.
    function moveToSpot(uint64 usd) external onlyOwner {
        CoreWrite.usdClassTransfer(usd, false);
    }

    /// @notice Sends a Core spot balance to the owner.
    /// @param amountWei The amount x 10^weiDecimals; for USDC, x 1e8.
    function sendBack(uint64 token, uint64 amountWei) external onlyOwner {
        CoreWrite.spotSend(owner, token, amountWei);
    }

    /// @return The price x 10^(6 - szDecimals).
    function oraclePrice(uint32 perp) external view returns (uint64) {
        return CoreRead.oraclePx(perp);
    }
}
