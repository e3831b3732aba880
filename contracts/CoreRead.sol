// SPDX-License-Identifier: MIT
pragma solidity ^0.8.25;

import {
    Bbo,
    Delegation,
    DelegatorSummary,
    LendingState,
    MarginSummary,
    OutcomeStatus,
    PerpAssetInfo,
    Position,
    ReserveState,
    SpotBalance,
    SpotInfo,
    TokenInfo,
    TokenSupply,
    VaultEquity
} from "./CoreTypes.sol";
import {Precompile} from "./internal/Precompile.sol";

/// @notice Reads HyperCore. Every value is from the start of the block: nothing that this block sends shows yet.
/// Each read reverts with `CoreReadFailed` for an unknown market, token or vault, and its `try` twin returns
/// false instead. Gas is capped, so a failure costs little. A `perp` on HIP-3 dex d is 10000 x d + its position.
/// Should the network raise the price of reads by over a half, these fail and those of `CoreReadUncapped` go on.
library CoreRead {
    address private constant POSITION = address(0x800);
    address private constant SPOT_BALANCE = address(0x801);
    address private constant USER_VAULT_EQUITY = address(0x802);
    address private constant WITHDRAWABLE = address(0x803);
    address private constant DELEGATIONS = address(0x804);
    address private constant DELEGATOR_SUMMARY = address(0x805);
    address private constant MARK_PX = address(0x806);
    address private constant ORACLE_PX = address(0x807);
    address private constant SPOT_PX = address(0x808);
    address private constant L1_BLOCK_NUMBER = address(0x809);
    address private constant PERP_ASSET_INFO = address(0x80a);
    address private constant SPOT_INFO = address(0x80b);
    address private constant TOKEN_INFO = address(0x80c);
    address private constant TOKEN_SUPPLY = address(0x80d);
    address private constant BBO = address(0x80e);
    address private constant ACCOUNT_MARGIN_SUMMARY = address(0x80f);
    address private constant CORE_USER_EXISTS = address(0x810);
    address private constant BORROW_LEND_USER_STATE = address(0x811);
    address private constant BORROW_LEND_RESERVE_STATE = address(0x812);
    address private constant POSITION2 = address(0x813);
    address private constant OUTCOME_STATUS = address(0x814);

    /// @notice Core refused the input, or this chain has no such precompile.
    error CoreReadFailed(address precompile, bytes input);

    /// @notice Too narrow for most HIP-3 indices: prefer `position2`.
    function position(address user, uint16 perp) internal view returns (Position memory result) {
        bool ok;
        (ok, result) = tryPosition(user, perp);
        if (!ok) revert CoreReadFailed(POSITION, abi.encode(user, perp));
    }

    function tryPosition(address user, uint16 perp) internal view returns (bool ok, Position memory result) {
        uint256 into;
        assembly ("memory-safe") { into := result }
        ok = Precompile.readStruct(POSITION, uint160(user), perp, 64, into, 160);
    }

    /// @notice An address that Core does not know reads as zero.
    function spotBalance(address user, uint64 token) internal view returns (SpotBalance memory result) {
        bool ok;
        (ok, result) = trySpotBalance(user, token);
        if (!ok) revert CoreReadFailed(SPOT_BALANCE, abi.encode(user, token));
    }

    function trySpotBalance(address user, uint64 token) internal view returns (bool ok, SpotBalance memory result) {
        uint256 into;
        assembly ("memory-safe") { into := result }
        ok = Precompile.readStruct(SPOT_BALANCE, uint160(user), token, 64, into, 96);
    }

    function userVaultEquity(address user, address vault) internal view returns (VaultEquity memory result) {
        bool ok;
        (ok, result) = tryUserVaultEquity(user, vault);
        if (!ok) revert CoreReadFailed(USER_VAULT_EQUITY, abi.encode(user, vault));
    }

    function tryUserVaultEquity(address user, address vault)
        internal
        view
        returns (bool ok, VaultEquity memory result)
    {
        uint256 into;
        assembly ("memory-safe") { into := result }
        ok = Precompile.readStruct(USER_VAULT_EQUITY, uint160(user), uint160(vault), 64, into, 64);
    }

    /// @return usdE6 What can leave the main perp dex. USD x 1e6.
    function withdrawable(address user) internal view returns (uint64 usdE6) {
        bool ok;
        (ok, usdE6) = tryWithdrawable(user);
        if (!ok) revert CoreReadFailed(WITHDRAWABLE, abi.encode(user));
    }

    function tryWithdrawable(address user) internal view returns (bool, uint64) {
        (bool ok, uint256 word) = Precompile.readWord(WITHDRAWABLE, uint160(user), 32);
        return (ok, uint64(word));
    }

    function delegations(address user) internal view returns (Delegation[] memory result) {
        bool ok;
        (ok, result) = tryDelegations(user);
        if (!ok) revert CoreReadFailed(DELEGATIONS, abi.encode(user));
    }

    function tryDelegations(address user) internal view returns (bool ok, Delegation[] memory result) {
        bytes memory reply;
        (ok, reply) = Precompile.readBytes(DELEGATIONS, uint160(user), 4096);
        if (ok) result = abi.decode(reply, (Delegation[]));
    }

    function delegatorSummary(address user) internal view returns (DelegatorSummary memory result) {
        bool ok;
        (ok, result) = tryDelegatorSummary(user);
        if (!ok) revert CoreReadFailed(DELEGATOR_SUMMARY, abi.encode(user));
    }

    function tryDelegatorSummary(address user) internal view returns (bool ok, DelegatorSummary memory result) {
        uint256 into;
        assembly ("memory-safe") { into := result }
        ok = Precompile.readStruct(DELEGATOR_SUMMARY, uint160(user), 0, 32, into, 128);
    }

    /// @return pxTicks The price x 10^(6 - szDecimals).
    function markPx(uint32 perp) internal view returns (uint64 pxTicks) {
        bool ok;
        (ok, pxTicks) = tryMarkPx(perp);
        if (!ok) revert CoreReadFailed(MARK_PX, abi.encode(perp));
    }

    function tryMarkPx(uint32 perp) internal view returns (bool, uint64) {
        (bool ok, uint256 word) = Precompile.readWord(MARK_PX, perp, 32);
        return (ok, uint64(word));
    }

    /// @return pxTicks The price x 10^(6 - szDecimals).
    function oraclePx(uint32 perp) internal view returns (uint64 pxTicks) {
        bool ok;
        (ok, pxTicks) = tryOraclePx(perp);
        if (!ok) revert CoreReadFailed(ORACLE_PX, abi.encode(perp));
    }

    function tryOraclePx(uint32 perp) internal view returns (bool, uint64) {
        (bool ok, uint256 word) = Precompile.readWord(ORACLE_PX, perp, 32);
        return (ok, uint64(word));
    }

    /// @param pair The pair's index, not its asset id.
    /// @return pxTicks The price x 10^(8 - szDecimals of the base token).
    function spotPx(uint32 pair) internal view returns (uint64 pxTicks) {
        bool ok;
        (ok, pxTicks) = trySpotPx(pair);
        if (!ok) revert CoreReadFailed(SPOT_PX, abi.encode(pair));
    }

    function trySpotPx(uint32 pair) internal view returns (bool, uint64) {
        (bool ok, uint256 word) = Precompile.readWord(SPOT_PX, pair, 32);
        return (ok, uint64(word));
    }

    /// @return height Core's height, which has nothing to do with `block.number`.
    function l1BlockNumber() internal view returns (uint64 height) {
        bool ok;
        (ok, height) = tryL1BlockNumber();
        if (!ok) revert CoreReadFailed(L1_BLOCK_NUMBER, "");
    }

    function tryL1BlockNumber() internal view returns (bool, uint64) {
        (bool ok, uint256 word) = Precompile.readWord(L1_BLOCK_NUMBER, 0, 0);
        return (ok, uint64(word));
    }

    function perpAssetInfo(uint32 perp) internal view returns (PerpAssetInfo memory result) {
        bool ok;
        (ok, result) = tryPerpAssetInfo(perp);
        if (!ok) revert CoreReadFailed(PERP_ASSET_INFO, abi.encode(perp));
    }

    function tryPerpAssetInfo(uint32 perp) internal view returns (bool ok, PerpAssetInfo memory result) {
        bytes memory reply;
        (ok, reply) = Precompile.readBytes(PERP_ASSET_INFO, perp, 320);
        if (ok) result = abi.decode(reply, (PerpAssetInfo));
    }

    function spotInfo(uint32 pair) internal view returns (SpotInfo memory result) {
        bool ok;
        (ok, result) = trySpotInfo(pair);
        if (!ok) revert CoreReadFailed(SPOT_INFO, abi.encode(pair));
    }

    function trySpotInfo(uint32 pair) internal view returns (bool ok, SpotInfo memory result) {
        bytes memory reply;
        (ok, reply) = Precompile.readBytes(SPOT_INFO, pair, 256);
        if (ok) result = abi.decode(reply, (SpotInfo));
    }

    /// @notice Says nothing true of HYPE's link, and names the deposit wallet as USDC's contract.
    function tokenInfo(uint32 token) internal view returns (TokenInfo memory result) {
        bool ok;
        (ok, result) = tryTokenInfo(token);
        if (!ok) revert CoreReadFailed(TOKEN_INFO, abi.encode(token));
    }

    function tryTokenInfo(uint32 token) internal view returns (bool ok, TokenInfo memory result) {
        bytes memory reply;
        (ok, reply) = Precompile.readBytes(TOKEN_INFO, token, 2048);
        if (ok) result = abi.decode(reply, (TokenInfo));
    }

    function tokenSupply(uint32 token) internal view returns (TokenSupply memory result) {
        bool ok;
        (ok, result) = tryTokenSupply(token);
        if (!ok) revert CoreReadFailed(TOKEN_SUPPLY, abi.encode(token));
    }

    function tryTokenSupply(uint32 token) internal view returns (bool ok, TokenSupply memory result) {
        bytes memory reply;
        (ok, reply) = Precompile.readBytes(TOKEN_SUPPLY, token, 8192);
        if (ok) result = abi.decode(reply, (TokenSupply));
    }

    /// @param asset The id that orders carry, so for a spot pair 10000 plus its index.
    function bbo(uint32 asset) internal view returns (Bbo memory result) {
        bool ok;
        (ok, result) = tryBbo(asset);
        if (!ok) revert CoreReadFailed(BBO, abi.encode(asset));
    }

    function tryBbo(uint32 asset) internal view returns (bool ok, Bbo memory result) {
        uint256 into;
        assembly ("memory-safe") { into := result }
        ok = Precompile.readStruct(BBO, asset, 0, 32, into, 64);
    }

    function accountMarginSummary(uint32 dex, address user) internal view returns (MarginSummary memory result) {
        bool ok;
        (ok, result) = tryAccountMarginSummary(dex, user);
        if (!ok) revert CoreReadFailed(ACCOUNT_MARGIN_SUMMARY, abi.encode(dex, user));
    }

    function tryAccountMarginSummary(uint32 dex, address user)
        internal
        view
        returns (bool ok, MarginSummary memory result)
    {
        uint256 into;
        assembly ("memory-safe") { into := result }
        ok = Precompile.readStruct(ACCOUNT_MARGIN_SUMMARY, dex, uint160(user), 64, into, 128);
    }

    /// @notice Core drops every action of an address for which this is false.
    function coreUserExists(address user) internal view returns (bool exists) {
        bool ok;
        (ok, exists) = tryCoreUserExists(user);
        if (!ok) revert CoreReadFailed(CORE_USER_EXISTS, abi.encode(user));
    }

    function tryCoreUserExists(address user) internal view returns (bool, bool) {
        (bool ok, uint256 word) = Precompile.readWord(CORE_USER_EXISTS, uint160(user), 32);
        return (ok, word != 0);
    }

    /// @notice Fails for a user who has never lent or borrowed.
    function borrowLendUserState(address user, uint64 token) internal view returns (LendingState memory result) {
        bool ok;
        (ok, result) = tryBorrowLendUserState(user, token);
        if (!ok) revert CoreReadFailed(BORROW_LEND_USER_STATE, abi.encode(user, token));
    }

    function tryBorrowLendUserState(address user, uint64 token)
        internal
        view
        returns (bool ok, LendingState memory result)
    {
        uint256 into;
        assembly ("memory-safe") { into := result }
        ok = Precompile.readStruct(BORROW_LEND_USER_STATE, uint160(user), token, 64, into, 128);
    }

    function borrowLendReserveState(uint64 token) internal view returns (ReserveState memory result) {
        bool ok;
        (ok, result) = tryBorrowLendReserveState(token);
        if (!ok) revert CoreReadFailed(BORROW_LEND_RESERVE_STATE, abi.encode(token));
    }

    function tryBorrowLendReserveState(uint64 token) internal view returns (bool ok, ReserveState memory result) {
        uint256 into;
        assembly ("memory-safe") { into := result }
        ok = Precompile.readStruct(BORROW_LEND_RESERVE_STATE, token, 0, 32, into, 256);
    }

    function position2(address user, uint32 perp) internal view returns (Position memory result) {
        bool ok;
        (ok, result) = tryPosition2(user, perp);
        if (!ok) revert CoreReadFailed(POSITION2, abi.encode(user, perp));
    }

    function tryPosition2(address user, uint32 perp) internal view returns (bool ok, Position memory result) {
        uint256 into;
        assembly ("memory-safe") { into := result }
        ok = Precompile.readStruct(POSITION2, uint160(user), perp, 64, into, 160);
    }

    function outcomeStatus(uint32 outcome) internal view returns (OutcomeStatus memory result) {
        bool ok;
        (ok, result) = tryOutcomeStatus(outcome);
        if (!ok) revert CoreReadFailed(OUTCOME_STATUS, abi.encode(outcome));
    }

    function tryOutcomeStatus(uint32 outcome) internal view returns (bool ok, OutcomeStatus memory result) {
        uint256 into;
        assembly ("memory-safe") { into := result }
        ok = Precompile.readStruct(OUTCOME_STATUS, outcome, 0, 32, into, 96);
    }
}
