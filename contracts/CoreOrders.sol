// SPDX-License-Identifier: MIT
pragma solidity ^0.8.25;

import {CoreUnits} from "./CoreUnits.sol";

/// @notice The asset ids, prices and sizes of orders. Orders take prices and sizes x 1e8, while precompiles answer
/// in each market's own scale. Core drops an order that is off its tick or lot.
/// A spot pair's `szDecimals` are those of its base token.
library CoreOrders {
    uint8 private constant ORDER_DECIMALS = 8;
    uint8 private constant PERP_PRICE_DECIMALS = 6;
    uint8 private constant SPOT_PRICE_DECIMALS = 8;
    uint32 private constant SPOT_ASSET_BASE = 10_000;
    uint32 private constant HIP3_ASSET_BASE = 100_000;
    uint32 private constant PERPS_PER_DEX = 10_000;

    error CoreOrdersBelowOneTick(uint64 pxE8);
    /// @notice The size would round to 0, which on a reduce-only order closes the whole position.
    error CoreOrdersBelowOneLot(uint64 szE8, uint64 lotE8);

    /// @param perp The index that precompiles take. On a HIP-3 dex it differs from the asset id.
    function perpAsset(uint32 perp) internal pure returns (uint32) {
        return perp < PERPS_PER_DEX ? perp : HIP3_ASSET_BASE + perp;
    }

    function spotAsset(uint32 pair) internal pure returns (uint32) {
        return SPOT_ASSET_BASE + pair;
    }

    /// @notice A price from `markPx`, `oraclePx` or a perp's `bbo`, as the price x 1e8.
    function perpPxToE8(uint64 pxTicks, uint8 szDecimals) internal pure returns (uint64) {
        return _toE8(pxTicks, PERP_PRICE_DECIMALS - szDecimals);
    }

    /// @notice A price from `spotPx` or a pair's `bbo`, as the price x 1e8.
    function spotPxToE8(uint64 pxTicks, uint8 szDecimals) internal pure returns (uint64) {
        return _toE8(pxTicks, SPOT_PRICE_DECIMALS - szDecimals);
    }

    /// @notice The size of a position, long or short, as the size x 1e8.
    function lotsToE8(int64 sziLots, uint8 szDecimals) internal pure returns (uint64) {
        int256 lots = sziLots;
        return _toE8(uint256(lots < 0 ? -lots : lots), szDecimals);
    }

    /// @notice The nearest valid price that does not pass the limit: down for a buy, up for a sell.
    function roundPerpPx(uint64 pxE8, uint8 szDecimals, bool isBuy) internal pure returns (uint64) {
        return _roundPx(pxE8, PERP_PRICE_DECIMALS - szDecimals, isBuy);
    }

    /// @notice As `roundPerpPx`, for a spot pair.
    function roundSpotPx(uint64 pxE8, uint8 szDecimals, bool isBuy) internal pure returns (uint64) {
        return _roundPx(pxE8, SPOT_PRICE_DECIMALS - szDecimals, isBuy);
    }

    /// @notice The size, rounded down to whole lots. It never turns a size into 0.
    function roundSize(uint64 szE8, uint8 szDecimals) internal pure returns (uint64) {
        uint64 lotE8 = szDecimals < ORDER_DECIMALS ? _toE8(1, szDecimals) : 1;
        if (szE8 != 0 && szE8 < lotE8) revert CoreOrdersBelowOneLot(szE8, lotE8);
        return szE8 - szE8 % lotE8;
    }

    function _roundPx(uint64 pxE8, uint8 pxDecimals, bool isBuy) private pure returns (uint64) {
        // A price has at most five significant figures, except that a whole number is always valid.
        uint256 tick = _toE8(1, pxDecimals);
        while (tick < 1e8 && pxE8 >= tick * 1e5) tick *= 10;
        uint256 rounded = (isBuy ? pxE8 : pxE8 + tick - 1) / tick * tick;
        if (rounded == 0) revert CoreOrdersBelowOneTick(pxE8);
        return CoreUnits.toUint64(rounded);
    }

    function _toE8(uint256 value, uint8 decimals) private pure returns (uint64) {
        return CoreUnits.toUint64(CoreUnits.rescale(value, decimals, ORDER_DECIMALS));
    }
}
