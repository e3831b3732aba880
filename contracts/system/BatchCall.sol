// SPDX-License-Identifier: MIT
pragma solidity ^0.8.24;

/// @notice Many static calls in one `eth_call`, with nothing deployed: the call runs this constructor,
/// which returns the replies in place of code.
contract BatchCall {
    /// @param calls For each call: the target (20 bytes), its gas (4), the input's length (2), the input.
    /// The target 0 stands for the EVM itself. Given an address, it replies with that account's balance, the
    /// size of its code, and the block's time and number.
    /// @dev The result has, for each call: 1 or 0 for success (1 byte), the reply's length (3), the reply.
    constructor(bytes memory calls) {
        assembly {
            let start := mload(0x40)
            let out := start
            let next := add(calls, 32)
            for { let end := add(next, mload(calls)) } lt(next, end) {} {
                let header := mload(next)
                let cap := and(shr(64, header), 0xffffffff)
                let size := and(shr(48, header), 0xffff)
                // A call that got less than its cap could fail through no fault of its own.
                if lt(gas(), add(add(cap, div(cap, 63)), 5000)) { revert(0, 0) }

                switch shr(96, header)
                case 0 {
                    let account := mload(add(next, 26))
                    mstore(out, or(shl(248, 1), shl(224, 128)))
                    mstore(add(out, 4), balance(account))
                    mstore(add(out, 36), extcodesize(account))
                    mstore(add(out, 68), timestamp())
                    mstore(add(out, 100), number())
                    out := add(out, 132)
                }
                default {
                    let ok := staticcall(cap, shr(96, header), add(next, 26), size, 0, 0)
                    mstore(out, or(shl(248, ok), shl(224, returndatasize())))
                    returndatacopy(add(out, 4), 0, returndatasize())
                    out := add(out, add(4, returndatasize()))
                }
                next := add(next, add(26, size))
            }
            return(start, sub(out, start))
        }
    }
}
