// SPDX-License-Identifier: MIT
pragma solidity ^0.8.25;

import {CoreRead} from "hlevm/CoreRead.sol";
import {Tif} from "hlevm/CoreTypes.sol";
import {CoreWrite} from "hlevm/CoreWrite.sol";
import {LiveCore} from "hlevm/testing/LiveCore.sol";
import {ETH, vm} from "../test/Test.sol";

/// @notice Reads Core as it is deployed, and takes more gas than a small block has.
contract Heavy {
    uint64 public price = CoreRead.oraclePx(ETH);

    constructor() {
        assembly {
            mstore(1300000, 0)
        }
    }
}

contract Deploy {
    function prices() external returns (uint64 pxTicks, bool unknownIsKnown) {
        LiveCore.start();
        (, pxTicks) = CoreRead.tryOraclePx(ETH);
        (unknownIsKnown,) = CoreRead.tryOraclePx(9999);
    }

    function run(uint64 usdE6) external {
        LiveCore.start();
        vm.startBroadcast();
        new Heavy();
        CoreWrite.usdClassTransfer(usdE6, true);
    }

    function overtrade() external {
        vm.startBroadcast();
        CoreWrite.limitOrder(ETH, true, 3100e8, 100e8, false, Tif.Ioc, 0);
    }
}
