// SPDX-License-Identifier: MIT
pragma solidity ^0.8.25;

import {TokenInfo} from "../CoreTypes.sol";

/// @notice The devnet's stand-in for the registry in which hyper-evm-lib looks up an ERC-20's token index.
/// As on the network, a token that has just been linked is missing until someone calls `setTokenInfo`.
contract TokenRegistry {
    address private constant TOKEN_INFO = address(0x80C);

    /// @dev Zero means that the contract is not registered, since 0 is an index too.
    mapping(address evmContract => uint256) private _indexPlusOne;

    error TokenNotFound(address evmContract);
    error NoEvmContract(uint32 index);
    error PrecompileCallFailed();

    function setTokenInfo(uint32 tokenIndex) external {
        if (!_register(tokenIndex)) revert NoEvmContract(tokenIndex);
    }

    /// @notice Registers those that are linked, from `startIndex` up to and including `endIndex`.
    function batchSetTokenInfo(uint32 startIndex, uint32 endIndex) external {
        for (uint32 index = startIndex; index <= endIndex; index++) {
            _register(index);
        }
    }

    function getTokenIndex(address evmContract) external view returns (uint32 index) {
        if (!hasTokenIndex(evmContract)) revert TokenNotFound(evmContract);
        return uint32(_indexPlusOne[evmContract] - 1);
    }

    function hasTokenIndex(address evmContract) public view returns (bool) {
        return _indexPlusOne[evmContract] != 0;
    }

    function getTokenAddress(uint32 index) public view returns (address) {
        (bool ok, bytes memory reply) = TOKEN_INFO.staticcall(abi.encode(index));
        if (!ok) revert PrecompileCallFailed();
        return abi.decode(reply, (TokenInfo)).evmContract;
    }

    function _register(uint32 index) private returns (bool isLinked) {
        address evmContract = getTokenAddress(index);
        isLinked = evmContract != address(0);
        if (isLinked) _indexPlusOne[evmContract] = uint256(index) + 1;
    }
}
