// SPDX-License-Identifier: MIT
pragma solidity ^0.8.25;

import {ERC20} from "@openzeppelin/contracts/token/ERC20/ERC20.sol";
import {ERC20Permit} from "@openzeppelin/contracts/token/ERC20/extensions/ERC20Permit.sol";
import {LinkFinalizer} from "./LinkFinalizer.sol";

/// @notice An ERC-20 with permits and a fixed supply, made to be linked to a Core token. It has no owner.
contract LinkedToken is ERC20, ERC20Permit, LinkFinalizer {
    uint8 private immutable _decimals;

    /// @param holder Gets the whole supply. For a supply that starts on Core, this is the token's system address.
    /// @param supply Tokens x 10^decimals_.
    /// @param finalizer The address that will finalize the link.
    constructor(
        string memory name_,
        string memory symbol_,
        uint8 decimals_,
        address holder,
        uint256 supply,
        address finalizer
    ) ERC20(name_, symbol_) ERC20Permit(name_) {
        _decimals = decimals_;
        _setLinkFinalizer(finalizer);
        _mint(holder, supply);
    }

    function decimals() public view override returns (uint8) {
        return _decimals;
    }
}
