// SPDX-License-Identifier: MIT
pragma solidity ^0.8.25;

import {Ownable} from "@openzeppelin/contracts/access/Ownable.sol";
import {CoreAddresses} from "hlevm/CoreAddresses.sol";
import {CoreBridge} from "hlevm/CoreBridge.sol";
import {CoreRead} from "hlevm/CoreRead.sol";
import {LinkProof, TokenInfo} from "hlevm/CoreTypes.sol";
import {CoreUnits} from "hlevm/CoreUnits.sol";
import {CoreWrite} from "hlevm/CoreWrite.sol";
import {LinkedToken} from "hlevm/LinkedToken.sol";

/// @notice Makes the ERC-20 of a Core token and finalizes its link. No key deployed such an ERC-20, so it names the
/// factory in the storage slot that Core reads. Activate the factory first, by sending it USDC on Core.
/// A Core token's deployer calls `create`, signs `requestEvmContract`, and calls `finalize`.
contract TokenFactory is Ownable(msg.sender) {
    uint8 public constant DECIMALS = 18;

    mapping(uint32 token => LinkedToken) public erc20Of;

    event Created(uint32 indexed token, LinkedToken erc20);

    error FactoryNotTheDeployer(uint32 token, address deployer);
    error FactoryHasErc20(uint32 token, address erc20);
    error FactoryHasNoErc20(uint32 token);
    error FactoryNoGenesis(uint32 token);

    /// @notice Core's whole supply is minted to the system address, so every token on Core can cross to the EVM.
    function create(uint32 token, string calldata name) external returns (LinkedToken erc20) {
        TokenInfo memory info = _ownUnlinkedToken(token);
        if (address(erc20Of[token]) != address(0)) revert FactoryHasErc20(token, address(erc20Of[token]));
        uint256 supply = CoreUnits.rescale(CoreRead.tokenSupply(token).maxSupplyWei, info.weiDecimals, DECIMALS);
        if (supply == 0) revert FactoryNoGenesis(token);
        erc20 = new LinkedToken(name, info.name, DECIMALS, CoreAddresses.systemAddress(token), supply, address(this));
        erc20Of[token] = erc20;
        emit Created(token, erc20);
    }

    /// @notice Makes the requested link permanent. No precompile shows the request, so its decimals go unchecked.
    function finalize(uint32 token) external {
        _ownUnlinkedToken(token);
        if (address(erc20Of[token]) == address(0)) revert FactoryHasNoErc20(token);
        CoreBridge.requireActive();
        CoreWrite.finalizeEvmContract(token, LinkProof.CustomStorageSlot, 0);
    }

    /// @notice Sends a Core spot balance to the owner, such as the USDC that activated the factory.
    /// @param amountWei The amount x 10^weiDecimals.
    function sendBack(uint64 token, uint64 amountWei) external onlyOwner {
        CoreWrite.spotSend(owner(), token, amountWei);
    }

    function _ownUnlinkedToken(uint32 token) private view returns (TokenInfo memory info) {
        info = CoreRead.tokenInfo(token);
        if (msg.sender != info.deployer) revert FactoryNotTheDeployer(token, info.deployer);
        if (info.evmContract != address(0)) revert FactoryHasErc20(token, info.evmContract);
    }
}
