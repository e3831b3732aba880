// SPDX-License-Identifier: MIT
pragma solidity ^0.8.25;

/// @notice The raw calls behind `CoreRead`. A precompile that fails burns all the gas that it was given, so each
/// call gets the documented cost, 2000 + 65 for each byte in and out, and half as much again.
/// @dev An address with no precompile answers with success and no data. That counts as failure, never as zero.
library Precompile {
    /// @notice A read with at most one argument whose reply is one word.
    function readWord(address precompile, uint256 argument, uint256 inputSize)
        internal
        view
        returns (bool ok, uint256 word)
    {
        uint256 cap = _gasCap(inputSize, 32);
        assembly ("memory-safe") {
            mstore(0, argument)
            ok := staticcall(cap, precompile, 0, inputSize, 0, 32)
            ok := and(ok, gt(returndatasize(), 31))
            word := mul(ok, mload(0))
        }
    }

    /// @notice A read whose reply is a struct of plain values. Such a struct is laid out in memory as it is in
    /// the ABI, so the reply goes straight to the struct at `into`, with nothing to decode.
    function readStruct(
        address precompile,
        uint256 first,
        uint256 second,
        uint256 inputSize,
        uint256 into,
        uint256 replySize
    ) internal view returns (bool ok) {
        uint256 cap = _gasCap(inputSize, replySize);
        assembly ("memory-safe") {
            mstore(0, first)
            mstore(32, second)
            ok := staticcall(cap, precompile, 0, inputSize, into, replySize)
            ok := and(ok, iszero(lt(returndatasize(), replySize)))
        }
    }

    /// @notice A read with one argument whose reply holds a name or a list, of up to `longestReply` bytes.
    function readBytes(address precompile, uint256 argument, uint256 longestReply)
        internal
        view
        returns (bool ok, bytes memory reply)
    {
        (ok, reply) = precompile.staticcall{gas: _gasCap(32, longestReply)}(abi.encode(argument));
        ok = ok && reply.length != 0;
    }

    function _gasCap(uint256 inputSize, uint256 replySize) private pure returns (uint256 cap) {
        assembly ("memory-safe") {
            cap := shr(1, mul(3, add(2000, mul(65, add(inputSize, replySize)))))
        }
    }
}
