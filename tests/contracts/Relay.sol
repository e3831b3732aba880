// SPDX-License-Identifier: MIT
pragma solidity ^0.8.24;

/// @notice Makes any calls that it is given, as itself. It has no `receive`, so it cannot be paid HYPE.
contract Relay {
    struct Call {
        address to;
        uint256 value;
        bytes data;
    }

    function relay(Call[] calldata calls) external payable {
        for (uint256 i; i < calls.length; ++i) {
            (bool succeeded,) = calls[i].to.call{value: calls[i].value}(calls[i].data);
            require(succeeded, "Relay: a call failed");
        }
    }
}
