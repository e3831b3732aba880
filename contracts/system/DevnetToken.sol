// SPDX-License-Identifier: MIT
pragma solidity ^0.8.25;

import {ERC20} from "@openzeppelin/contracts/token/ERC20/ERC20.sol";

/// @notice The ERC-20 of each token that the devnet starts with.
contract DevnetToken is ERC20 {
    uint8 private immutable _decimals;

    error NotTheDevnet(address caller);

    constructor(string memory name_, string memory symbol_, uint8 decimals_) ERC20(name_, symbol_) {
        _decimals = decimals_;
    }

    /// @notice For the devnet alone, which calls from the zero address.
    function mint(address to, uint256 amount) external {
        if (msg.sender != address(0)) revert NotTheDevnet(msg.sender);
        _mint(to, amount);
    }

    function decimals() public view override returns (uint8) {
        return _decimals;
    }
}
