// SPDX-License-Identifier: MIT
pragma solidity ^0.8.25;

import {Ownable} from "@openzeppelin/contracts/access/Ownable.sol";
import {Ownable2Step} from "@openzeppelin/contracts/access/Ownable2Step.sol";
import {CoreWrite} from "hlevm/CoreWrite.sol";

/// @notice What the examples share. Only a contract's own actions move its funds on Core, so it must never be left
/// without an owner to send them: ownership passes in two steps, and cannot be given up.
abstract contract Recoverable is Ownable2Step {
    error RecoverableNeedsOwner();

    constructor() Ownable(msg.sender) {}

    /// @notice Sends a Core spot balance to the owner, such as the USDC that activated this contract.
    /// @param amountWei The amount x 10^weiDecimals.
    function sendBack(uint64 token, uint64 amountWei) public virtual onlyOwner {
        CoreWrite.spotSend(owner(), token, amountWei);
    }

    function renounceOwnership() public pure override {
        revert RecoverableNeedsOwner();
    }
}
