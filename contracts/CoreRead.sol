// SPDX-License-Identifier: MIT
pragma solidity ^0.8.24;

library CoreRead {
    error CoreReadFailed(address precompile);

    function oraclePx(uint32 perp) internal view returns (uint64) {
        return abi.decode(_read(address(0x807), abi.encode(perp)), (uint64));
    }

    function coreUserExists(address user) internal view returns (bool) {
        return abi.decode(_read(address(0x810), abi.encode(user)), (bool));
    }

    function _read(address precompile, bytes memory input) private view returns (bytes memory) {
        (bool ok, bytes memory reply) = precompile.staticcall{gas: 9240}(input);
        if (!ok) revert CoreReadFailed(precompile);
        return reply;
    }
}
