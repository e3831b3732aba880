// SPDX-License-Identifier: MIT
pragma solidity ^0.8.25;

import {CoreAddresses} from "hlevm/CoreAddresses.sol";
import {CoreBridge} from "hlevm/CoreBridge.sol";
import {CoreRead} from "hlevm/CoreRead.sol";
import {LinkProof, TokenInfo} from "hlevm/CoreTypes.sol";
import {CoreUnits} from "hlevm/CoreUnits.sol";
import {CoreWrite} from "hlevm/CoreWrite.sol";
import {LinkedToken} from "hlevm/LinkedToken.sol";
import {Recoverable} from "./Recoverable.sol";

/// @notice Makes the ERC-20 of a Core token and finalizes its link. No key deployed such an ERC-20, so it names the
/// factory in the storage slot that Core reads. Activate the factory first, by sending it USDC on Core.
/// The owner, who deployed the Core token, calls `create`, signs `requestEvmContract`, and calls `finalize`.
/// @dev Do not open this to other callers. `finalize` cannot see which ERC-20 was requested, and all of them name
/// the factory, so one caller could link another's ERC-20 to their own Core token. A public factory must name each
/// caller as the finalizer instead.
contract TokenFactory is Recoverable {
    uint8 public constant DECIMALS = 18;

    mapping(uint32 token => LinkedToken) public erc20Of;

    event Created(uint32 indexed token, LinkedToken erc20);

    error FactoryNotTheDeployer(uint32 token, address deployer);
    error FactoryHasErc20(uint32 token, address erc20);
    error FactoryHasNoErc20(uint32 token);
    error FactoryNoGenesis(uint32 token);

    /// @notice Core's whole supply is minted to the system address, so every token on Core can cross to the EVM.
    function create(uint32 token, string calldata name) external onlyOwner returns (LinkedToken erc20) {
        TokenInfo memory info = _ownUnlinkedToken(token);
        if (address(erc20Of[token]) != address(0)) revert FactoryHasErc20(token, address(erc20Of[token]));
        uint256 supply = CoreUnits.rescale(CoreRead.tokenSupply(token).maxSupplyWei, info.weiDecimals, DECIMALS);
        if (supply == 0) revert FactoryNoGenesis(token);
        erc20 = new LinkedToken(name, info.name, DECIMALS, CoreAddresses.systemAddress(token), supply, address(this));
        erc20Of[token] = erc20;
        emit Created(token, erc20);
    }

    /// @notice Makes the requested link permanent. No precompile shows the request, so its decimals go unchecked.
    function finalize(uint32 token) external onlyOwner {
        _ownUnlinkedToken(token);
        if (address(erc20Of[token]) == address(0)) revert FactoryHasNoErc20(token);
        CoreBridge.requireActive();
        CoreWrite.finalizeEvmContract(token, LinkProof.CustomStorageSlot, 0);
    }

    function _ownUnlinkedToken(uint32 token) private view returns (TokenInfo memory info) {
        info = CoreRead.tokenInfo(token);
        if (msg.sender != info.deployer) revert FactoryNotTheDeployer(token, info.deployer);
        if (info.evmContract != address(0)) revert FactoryHasErc20(token, info.evmContract);
    }
}
