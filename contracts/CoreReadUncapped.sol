// SPDX-License-Identifier: MIT
pragma solidity ^0.8.25;

import {CoreRead} from "./CoreRead.sol";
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

/// @notice The reads of `CoreRead`, with no cap on their gas. They keep working if the network raises its price for
/// them, so use them wherever funds would be stuck without the read. In return, a bad read burns nearly all the gas.
library CoreReadUncapped {
    function position(address user, uint16 perp) internal view returns (Position memory) {
        return abi.decode(_read(0x800, abi.encode(user, perp)), (Position));
    }

    function spotBalance(address user, uint64 token) internal view returns (SpotBalance memory) {
        return abi.decode(_read(0x801, abi.encode(user, token)), (SpotBalance));
    }

    function userVaultEquity(address user, address vault) internal view returns (VaultEquity memory) {
        return abi.decode(_read(0x802, abi.encode(user, vault)), (VaultEquity));
    }

    function withdrawable(address user) internal view returns (uint64 usdE6) {
        return abi.decode(_read(0x803, abi.encode(user)), (uint64));
    }

    function delegations(address user) internal view returns (Delegation[] memory) {
        return abi.decode(_read(0x804, abi.encode(user)), (Delegation[]));
    }

    function delegatorSummary(address user) internal view returns (DelegatorSummary memory) {
        return abi.decode(_read(0x805, abi.encode(user)), (DelegatorSummary));
    }

    function markPx(uint32 perp) internal view returns (uint64 pxTicks) {
        return abi.decode(_read(0x806, abi.encode(perp)), (uint64));
    }

    function oraclePx(uint32 perp) internal view returns (uint64 pxTicks) {
        return abi.decode(_read(0x807, abi.encode(perp)), (uint64));
    }

    function spotPx(uint32 pair) internal view returns (uint64 pxTicks) {
        return abi.decode(_read(0x808, abi.encode(pair)), (uint64));
    }

    function l1BlockNumber() internal view returns (uint64 height) {
        return abi.decode(_read(0x809, ""), (uint64));
    }

    function perpAssetInfo(uint32 perp) internal view returns (PerpAssetInfo memory) {
        return abi.decode(_read(0x80a, abi.encode(perp)), (PerpAssetInfo));
    }

    function spotInfo(uint32 pair) internal view returns (SpotInfo memory) {
        return abi.decode(_read(0x80b, abi.encode(pair)), (SpotInfo));
    }

    function tokenInfo(uint32 token) internal view returns (TokenInfo memory) {
        return abi.decode(_read(0x80c, abi.encode(token)), (TokenInfo));
    }

    function tokenSupply(uint32 token) internal view returns (TokenSupply memory) {
        return abi.decode(_read(0x80d, abi.encode(token)), (TokenSupply));
    }

    function bbo(uint32 asset) internal view returns (Bbo memory) {
        return abi.decode(_read(0x80e, abi.encode(asset)), (Bbo));
    }

    function accountMarginSummary(uint32 dex, address user) internal view returns (MarginSummary memory) {
        return abi.decode(_read(0x80f, abi.encode(dex, user)), (MarginSummary));
    }

    function coreUserExists(address user) internal view returns (bool exists) {
        return abi.decode(_read(0x810, abi.encode(user)), (bool));
    }

    function borrowLendUserState(address user, uint64 token) internal view returns (LendingState memory) {
        return abi.decode(_read(0x811, abi.encode(user, token)), (LendingState));
    }

    function borrowLendReserveState(uint64 token) internal view returns (ReserveState memory) {
        return abi.decode(_read(0x812, abi.encode(token)), (ReserveState));
    }

    function position2(address user, uint32 perp) internal view returns (Position memory) {
        return abi.decode(_read(0x813, abi.encode(user, perp)), (Position));
    }

    function outcomeStatus(uint32 outcome) internal view returns (OutcomeStatus memory) {
        return abi.decode(_read(0x814, abi.encode(outcome)), (OutcomeStatus));
    }

    function _read(uint160 precompile, bytes memory input) private view returns (bytes memory reply) {
        bool ok;
        (ok, reply) = address(precompile).staticcall(input);
        if (!ok || reply.length == 0) revert CoreRead.CoreReadFailed(address(precompile), input);
    }
}
