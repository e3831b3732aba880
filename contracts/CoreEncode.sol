// SPDX-License-Identifier: MIT
pragma solidity ^0.8.25;

import {Abstraction, LendOperation, LinkProof, OutcomeOperation, Tif} from "./CoreTypes.sol";

/// @notice The payload of each CoreWriter action, not sent. `CoreWrite` has the same functions, with their units.
/// @dev A payload is the version byte, the id in three bytes, and the ABI encoding of the fields. That is the
/// shape of a function call, so the version and id stand in for a selector.
library CoreEncode {
    uint64 private constant MAX_ORDER_NUMBER = 0x0ccccccccccccccc - 1;
    uint256 private constant MAX_NAME_BYTES = 255;

    /// @notice Core would drop an action with this value, without a sign.
    error CoreEncodeInvalid(string field, uint256 value);

    function limitOrder(
        uint32 asset,
        bool isBuy,
        uint64 limitPxE8,
        uint64 szE8,
        bool reduceOnly,
        Tif tif,
        uint128 cloid
    ) internal pure returns (bytes memory) {
        if (limitPxE8 > MAX_ORDER_NUMBER) revert CoreEncodeInvalid("limitPxE8", limitPxE8);
        if (szE8 > MAX_ORDER_NUMBER) revert CoreEncodeInvalid("szE8", szE8);
        if (tif == Tif.Unset) revert CoreEncodeInvalid("tif", 0);
        return abi.encodeWithSelector(0x01000001, asset, isBuy, limitPxE8, szE8, reduceOnly, tif, cloid);
    }

    function vaultTransfer(address vault, bool isDeposit, uint64 usdE6) internal pure returns (bytes memory) {
        return abi.encodeWithSelector(0x01000002, vault, isDeposit, usdE6);
    }

    function tokenDelegate(address validator, uint64 amountWei, bool isUndelegate)
        internal
        pure
        returns (bytes memory)
    {
        return abi.encodeWithSelector(0x01000003, validator, amountWei, isUndelegate);
    }

    function stakingDeposit(uint64 amountWei) internal pure returns (bytes memory) {
        return abi.encodeWithSelector(0x01000004, amountWei);
    }

    function stakingWithdraw(uint64 amountWei) internal pure returns (bytes memory) {
        return abi.encodeWithSelector(0x01000005, amountWei);
    }

    function spotSend(address destination, uint64 token, uint64 amountWei) internal pure returns (bytes memory) {
        return abi.encodeWithSelector(0x01000006, destination, token, amountWei);
    }

    function usdClassTransfer(uint64 usdE6, bool toPerp) internal pure returns (bytes memory) {
        return abi.encodeWithSelector(0x01000007, usdE6, toPerp);
    }

    function finalizeEvmContract(uint64 token, LinkProof proof, uint64 createNonce)
        internal
        pure
        returns (bytes memory)
    {
        if (proof == LinkProof.Unset) revert CoreEncodeInvalid("proof", 0);
        return abi.encodeWithSelector(0x01000008, token, proof, createNonce);
    }

    function addApiWallet(address wallet, string memory name) internal pure returns (bytes memory) {
        if (bytes(name).length > MAX_NAME_BYTES) revert CoreEncodeInvalid("name length", bytes(name).length);
        return abi.encodeWithSelector(0x01000009, wallet, name);
    }

    function cancelByOid(uint32 asset, uint64 oid) internal pure returns (bytes memory) {
        if (oid > MAX_ORDER_NUMBER) revert CoreEncodeInvalid("oid", oid);
        return abi.encodeWithSelector(0x0100000a, asset, oid);
    }

    function cancelByCloid(uint32 asset, uint128 cloid) internal pure returns (bytes memory) {
        return abi.encodeWithSelector(0x0100000b, asset, cloid);
    }

    function approveBuilderFee(uint64 maxFeeRateE5, address builder) internal pure returns (bytes memory) {
        return abi.encodeWithSelector(0x0100000c, maxFeeRateE5, builder);
    }

    function sendAsset(
        address destination,
        address subAccount,
        uint32 sourceDex,
        uint32 destinationDex,
        uint64 token,
        uint64 amountWei
    ) internal pure returns (bytes memory) {
        return abi.encodeWithSelector(0x0100000d, destination, subAccount, sourceDex, destinationDex, token, amountWei);
    }

    function borrowLend(LendOperation operation, uint64 token, uint64 amountWei) internal pure returns (bytes memory) {
        return abi.encodeWithSelector(0x0100000f, operation, token, amountWei);
    }

    function setAbstraction(address user, Abstraction abstraction) internal pure returns (bytes memory) {
        if (abstraction == Abstraction.Unset) revert CoreEncodeInvalid("abstraction", 0);
        return abi.encodeWithSelector(0x01000010, user, abstraction);
    }

    function outcomeOperation(OutcomeOperation operation, uint32 question, uint32 outcome, uint64 amountWei)
        internal
        pure
        returns (bytes memory)
    {
        if (operation == OutcomeOperation.MergeQuestion) {
            if (outcome != 0) revert CoreEncodeInvalid("outcome", outcome);
        } else if (operation != OutcomeOperation.NegateOutcome) {
            if (question != 0) revert CoreEncodeInvalid("question", question);
        }
        return abi.encodeWithSelector(0x01000011, operation, question, outcome, amountWei);
    }
}
