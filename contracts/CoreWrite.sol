// SPDX-License-Identifier: MIT
pragma solidity ^0.8.25;

import {CORE_WRITER} from "./CoreAddresses.sol";
import {CoreEncode} from "./CoreEncode.sol";
import {Abstraction, LendOperation, LinkProof, OutcomeOperation, Tif} from "./CoreTypes.sol";

/// @notice Sends actions to HyperCore as the calling contract. Core runs them after the block, one by one, and
/// drops any that it refuses without reverting anything. It drops all actions of an address that it did not know
/// before the block: see `CoreRead.coreUserExists`.
library CoreWrite {
    bytes4 private constant SEND_RAW_ACTION = bytes4(keccak256("sendRawAction(bytes)"));

    /// @notice The call ran out of gas, or this chain has no CoreWriter.
    error CoreWriteFailed(bytes payload);

    /// @notice Sends a payload, such as one from `CoreEncode`.
    function send(bytes memory payload) internal {
        bytes4 selector = SEND_RAW_ACTION;
        bool ok;
        // The compiler's own encoding of this call would cost several hundred gas more.
        assembly ("memory-safe") {
            let input := mload(0x40)
            let length := mload(payload)
            mstore(input, selector)
            mstore(add(input, 4), 32)
            mcopy(add(input, 36), payload, add(32, length))
            mstore(add(add(input, 68), length), 0)
            let size := add(68, and(add(length, 31), not(31)))
            if extcodesize(CORE_WRITER) { ok := call(gas(), CORE_WRITER, 0, input, size, 0, 0) }
        }
        if (!ok) revert CoreWriteFailed(payload);
    }

    /// @notice Places an order, after a short delay. `CoreOrders` gives the asset id and rounds to tick and lot.
    /// @param limitPxE8 The price x 1e8 on every market, which is not the scale that precompiles answer in.
    /// @param szE8 The size x 1e8. On a reduce-only order, 0 closes the whole position.
    /// @param cloid 0 for none.
    function limitOrder(
        uint32 asset,
        bool isBuy,
        uint64 limitPxE8,
        uint64 szE8,
        bool reduceOnly,
        Tif tif,
        uint128 cloid
    ) internal {
        send(CoreEncode.limitOrder(asset, isBuy, limitPxE8, szE8, reduceOnly, tif, cloid));
    }

    /// @notice Moves USD x 1e6 between the perp balance and a vault, after a short delay.
    function vaultTransfer(address vault, bool isDeposit, uint64 usdE6) internal {
        send(CoreEncode.vaultTransfer(vault, isDeposit, usdE6));
    }

    /// @notice Moves HYPE x 1e8 between the staking balance and a validator. Delegating locks it all for a day.
    function tokenDelegate(address validator, uint64 amountWei, bool isUndelegate) internal {
        send(CoreEncode.tokenDelegate(validator, amountWei, isUndelegate));
    }

    /// @notice Moves HYPE x 1e8 from spot to the staking balance.
    function stakingDeposit(uint64 amountWei) internal {
        send(CoreEncode.stakingDeposit(amountWei));
    }

    /// @notice Queues HYPE x 1e8 to move from the staking balance to spot, which takes seven days.
    function stakingWithdraw(uint64 amountWei) internal {
        send(CoreEncode.stakingWithdraw(amountWei));
    }

    /// @notice Sends a token from spot to spot. A destination that is new to Core costs the sender 1 USDC more.
    /// @param amountWei The amount x 10^weiDecimals.
    function spotSend(address destination, uint64 token, uint64 amountWei) internal {
        send(CoreEncode.spotSend(destination, token, amountWei));
    }

    /// @notice Moves USD x 1e6 between spot and the perp balance.
    function usdClassTransfer(uint64 usdE6, bool toPerp) internal {
        send(CoreEncode.usdClassTransfer(usdE6, toPerp));
    }

    /// @notice Completes the link that the token's deployer has requested. It cannot be undone.
    /// @param createNonce Matters only to `LinkProof.Create`.
    function finalizeEvmContract(uint64 token, LinkProof proof, uint64 createNonce) internal {
        send(CoreEncode.finalizeEvmContract(token, proof, createNonce));
    }

    /// @notice Lets a key trade for this contract. An empty name sets the unnamed wallet.
    function addApiWallet(address wallet, string memory name) internal {
        send(CoreEncode.addApiWallet(wallet, name));
    }

    /// @notice Cancels an order by the id that Core gave it.
    function cancelByOid(uint32 asset, uint64 oid) internal {
        send(CoreEncode.cancelByOid(asset, oid));
    }

    /// @notice Cancels an order by the id that it was placed with.
    function cancelByCloid(uint32 asset, uint128 cloid) internal {
        send(CoreEncode.cancelByCloid(asset, cloid));
    }

    /// @param maxFeeRateE5 In tenths of a basis point, so 10 is 0.01%. 0 revokes.
    function approveBuilderFee(uint64 maxFeeRateE5, address builder) internal {
        send(CoreEncode.approveBuilderFee(maxFeeRateE5, builder));
    }

    /// @notice Sends a token between balances. A dex is `SPOT_DEX`, `MAIN_DEX` or the index of a HIP-3 dex.
    /// @param subAccount The sub-account that pays, or zero for this contract itself.
    /// @param amountWei The amount x 10^weiDecimals even where a leg is a perp dex, so USDC x 1e8.
    function sendAsset(
        address destination,
        address subAccount,
        uint32 sourceDex,
        uint32 destinationDex,
        uint64 token,
        uint64 amountWei
    ) internal {
        send(CoreEncode.sendAsset(destination, subAccount, sourceDex, destinationDex, token, amountWei));
    }

    /// @param amountWei The amount x 10^weiDecimals. 0 means the maximum, not nothing.
    function borrowLend(LendOperation operation, uint64 token, uint64 amountWei) internal {
        send(CoreEncode.borrowLend(operation, token, amountWei));
    }

    /// @notice Sets the account mode of this contract or of one of its sub-accounts.
    function setAbstraction(address user, Abstraction abstraction) internal {
        send(CoreEncode.setAbstraction(user, abstraction));
    }

    /// @param question Must be 0 to split or merge an outcome.
    /// @param outcome Must be 0 to merge a question.
    /// @param amountWei A whole number of lots. On a merge, 0 means the maximum.
    function outcomeOperation(OutcomeOperation operation, uint32 question, uint32 outcome, uint64 amountWei) internal {
        send(CoreEncode.outcomeOperation(operation, question, outcome, amountWei));
    }
}
