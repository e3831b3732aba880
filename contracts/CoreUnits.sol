// SPDX-License-Identifier: MIT
pragma solidity ^0.8.25;

/// @notice Conversion between the scales of amounts. Nothing rounds unless its name says so, and what does not
/// fit Core's 64 bits reverts. `extra` is a token's evmExtraWeiDecimals: its ERC-20 decimals less its weiDecimals.
library CoreUnits {
    /// @dev Always use this for HYPE: on mainnet `tokenInfo` gives 0.
    int8 internal constant HYPE_EXTRA_DECIMALS = 10;
    int8 internal constant USDC_EXTRA_DECIMALS = -2;

    /// @notice `amount` has digits that the other scale cannot hold. `dust` is their value, in its own scale.
    error CoreUnitsDust(uint256 amount, uint256 dust);
    error CoreUnitsOverflow(uint256 value);
    /// @notice The extra decimals are not from -2 to 18.
    error CoreUnitsBadExtraDecimals(int8 extra);

    /// @notice The Core wei that an EVM amount is credited as. Reverts on dust, which Core would burn.
    function evmToCore(uint256 evmAmount, int8 extra) internal pure returns (uint64 amountWei) {
        uint256 dust;
        (amountWei, dust) = evmToCoreDown(evmAmount, extra);
        if (dust != 0) revert CoreUnitsDust(evmAmount, dust);
    }

    /// @return amountWei The Core wei, rounded down.
    /// @return dust What is left over, in EVM units.
    function evmToCoreDown(uint256 evmAmount, int8 extra) internal pure returns (uint64 amountWei, uint256 dust) {
        uint256 step = _step(extra);
        if (extra < 0) return (toUint64(toUint64(evmAmount) * step), 0);
        return (toUint64(evmAmount / step), evmAmount % step);
    }

    /// @notice The EVM amount that Core wei come to. Reverts on dust, for which Core would drop the transfer.
    function coreToEvm(uint64 amountWei, int8 extra) internal pure returns (uint256 evmAmount) {
        uint64 dust;
        (evmAmount, dust) = coreToEvmDown(amountWei, extra);
        if (dust != 0) revert CoreUnitsDust(amountWei, dust);
    }

    /// @return evmAmount The EVM amount, rounded down.
    /// @return dust What is left over, in Core wei.
    function coreToEvmDown(uint64 amountWei, int8 extra) internal pure returns (uint256 evmAmount, uint64 dust) {
        uint256 step = _step(extra);
        if (extra >= 0) return (amountWei * step, 0);
        return (amountWei / step, uint64(amountWei % step));
    }

    /// @notice HYPE x 1e18, as in `msg.value`, to HYPE x 1e8, as on Core and in staking.
    function hypeToWei(uint256 evmAmount) internal pure returns (uint64) {
        return evmToCore(evmAmount, HYPE_EXTRA_DECIMALS);
    }

    /// @notice HYPE x 1e8 to HYPE x 1e18.
    function weiToHype(uint64 amountWei) internal pure returns (uint256) {
        return coreToEvm(amountWei, HYPE_EXTRA_DECIMALS);
    }

    /// @notice USD x 1e6, as on perps and in the ERC-20, to USDC x 1e8, as on spot.
    function usdToWei(uint256 usdE6) internal pure returns (uint64) {
        return evmToCore(usdE6, USDC_EXTRA_DECIMALS);
    }

    /// @notice USDC x 1e8 to USD x 1e6.
    function weiToUsd(uint64 amountWei) internal pure returns (uint64) {
        return toUint64(coreToEvm(amountWei, USDC_EXTRA_DECIMALS));
    }

    /// @notice The same amount at another scale, such as a size from lots or from wei to the 1e8 of orders.
    function rescale(uint256 amount, uint8 decimals, uint8 toDecimals) internal pure returns (uint256) {
        if (toDecimals >= decimals) return amount * 10 ** (toDecimals - decimals);
        uint256 step = 10 ** (decimals - toDecimals);
        if (amount % step != 0) revert CoreUnitsDust(amount, amount % step);
        return amount / step;
    }

    function toUint64(uint256 value) internal pure returns (uint64) {
        if (value > type(uint64).max) revert CoreUnitsOverflow(value);
        return uint64(value);
    }

    function _step(int8 extra) private pure returns (uint256) {
        if (extra < -2 || extra > 18) revert CoreUnitsBadExtraDecimals(extra);
        return 10 ** uint8(extra < 0 ? -extra : extra);
    }
}
