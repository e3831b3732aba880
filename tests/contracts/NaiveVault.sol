// SPDX-License-Identifier: MIT
pragma solidity ^0.8.25;

import {PerpVault} from "hlevm/examples/PerpVault.sol";

/// @notice The mistake that PerpVault avoids: it adds up the EVM and Core, and forgets what is between them.
contract NaiveVault is PerpVault {
    constructor(uint32 perp_) PerpVault(perp_) {}

    function inFlight() public pure override returns (uint256) {
        return 0;
    }
}
