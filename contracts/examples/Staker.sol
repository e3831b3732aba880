// SPDX-License-Identifier: MIT
pragma solidity ^0.8.25;

import {Address} from "@openzeppelin/contracts/utils/Address.sol";
import {CoreAddresses} from "hlevm/CoreAddresses.sol";
import {CoreBridge} from "hlevm/CoreBridge.sol";
import {CoreReadUncapped} from "hlevm/CoreReadUncapped.sol";
import {Delegation, DelegatorSummary} from "hlevm/CoreTypes.sol";
import {CoreWrite} from "hlevm/CoreWrite.sol";
import {Recoverable} from "./Recoverable.sol";

/// @notice Stakes its owner's HYPE with one validator. Activate it first, by sending it USDC on Core.
/// The way out is `unstake`, a wait of seven days, `bringBack`, and in a later block `withdraw`.
contract Staker is Recoverable {
    uint64 private constant MAX_PENDING_WITHDRAWALS = 5;

    address public immutable validator;

    error StakerShort(uint64 wantedWei, uint64 availableWei);
    error StakerLocked(uint64 untilMs);
    error StakerQueueFull(uint64 pendingWithdrawals);

    constructor(address validator_) {
        validator = validator_;
    }

    /// @dev Core delivers HYPE with little gas, and keeps it if the delivery fails. So this must do nothing.
    receive() external payable {}

    /// @notice Core credits a block's transfers before it runs its actions, so one transaction does all three steps.
    function stake() external payable onlyOwner {
        uint64 amountWei = CoreBridge.toCore(CoreAddresses.hypeToken(), msg.value);
        CoreWrite.stakingDeposit(amountWei);
        CoreWrite.tokenDelegate(validator, amountWei, false);
    }

    /// @notice Core would drop these actions in silence, so what it checks is checked here first.
    /// @param amountWei HYPE x 1e8.
    function unstake(uint64 amountWei) external onlyOwner {
        DelegatorSummary memory summary = CoreReadUncapped.delegatorSummary(address(this));
        if (summary.nPendingWithdrawals >= MAX_PENDING_WITHDRAWALS) revert StakerQueueFull(summary.nPendingWithdrawals);
        // HYPE is left undelegated when the validator refuses it, and must come out too.
        uint64 idleWei = summary.undelegatedWei;
        if (amountWei > idleWei) {
            Delegation memory current = delegation();
            uint64 availableWei = idleWei + current.amountWei;
            if (amountWei > availableWei) revert StakerShort(amountWei, availableWei);
            if (block.timestamp * 1000 < current.lockedUntilMs) revert StakerLocked(current.lockedUntilMs);
            CoreWrite.tokenDelegate(validator, amountWei - idleWei, true);
        }
        CoreWrite.stakingWithdraw(amountWei);
    }

    /// @notice Moves unstaked HYPE from Core to this contract.
    /// @param amountWei HYPE x 1e8.
    function bringBack(uint64 amountWei) external onlyOwner {
        uint32 hype = CoreAddresses.hypeToken();
        uint64 availableWei = CoreReadUncapped.spotBalance(address(this), hype).totalWei;
        if (amountWei > availableWei) revert StakerShort(amountWei, availableWei);
        CoreBridge.toEvm(hype, amountWei);
    }

    /// @notice Pays the owner all the HYPE that is on the EVM.
    function withdraw() external onlyOwner {
        Address.sendValue(payable(owner()), address(this).balance);
    }

    /// @notice What is staked, with its rewards, and until when it is locked.
    function delegation() public view returns (Delegation memory) {
        Delegation[] memory all = CoreReadUncapped.delegations(address(this));
        for (uint256 i = 0; i < all.length; i++) {
            if (all[i].validator == validator) return all[i];
        }
        return Delegation(validator, 0, 0);
    }
}
