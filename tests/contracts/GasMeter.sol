// SPDX-License-Identifier: MIT
pragma solidity ^0.8.25;

import {CORE_WRITER} from "hlevm/CoreAddresses.sol";
import {CoreRead} from "hlevm/CoreRead.sol";
import {Tif} from "hlevm/CoreTypes.sol";
import {CoreWrite} from "hlevm/CoreWrite.sol";

/// @notice Each function gives the gas of one library call, with the callee warm and memory untouched.
contract GasMeter {
    modifier warm(address callee) {
        require(callee.balance == 0);
        _;
    }

    function limitOrder(uint32 asset, bool isBuy, uint64 px, uint64 sz, bool reduceOnly, Tif tif, uint128 cloid)
        external
        warm(CORE_WRITER)
        returns (uint256 gas)
    {
        gas = gasleft();
        CoreWrite.limitOrder(asset, isBuy, px, sz, reduceOnly, tif, cloid);
        gas -= gasleft();
    }

    function spotSend(address to, uint64 token, uint64 amountWei) external warm(CORE_WRITER) returns (uint256 gas) {
        gas = gasleft();
        CoreWrite.spotSend(to, token, amountWei);
        gas -= gasleft();
    }

    function oraclePx(uint32 perp) external view warm(address(0x807)) returns (uint256 gas, uint64 px) {
        gas = gasleft();
        px = CoreRead.oraclePx(perp);
        gas -= gasleft();
    }

    function spotBalance(address user, uint64 token)
        external
        view
        warm(address(0x801))
        returns (uint256 gas, uint64 totalWei)
    {
        gas = gasleft();
        totalWei = CoreRead.spotBalance(user, token).totalWei;
        gas -= gasleft();
    }
}
