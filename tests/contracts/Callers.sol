// SPDX-License-Identifier: MIT
pragma solidity ^0.8.24;

/// @notice Passes a call on, but only for a caller that looks like an ordinary wallet.
contract Picky {
    function pass(address to, bytes calldata data) external {
        require(msg.sender.code.length == 0 && msg.sender == tx.origin, "Picky: wallets only");
        (bool succeeded,) = to.call(data);
        require(succeeded, "Picky: the call failed");
    }

    /// @notice Makes the call in a frame that then reverts.
    function regret(address to, bytes calldata data) external {
        (bool succeeded,) = address(this).call(abi.encodeCall(this.callAndRevert, (to, data)));
        require(!succeeded);
    }

    function callAndRevert(address to, bytes calldata data) external {
        (bool succeeded,) = to.call(data);
        require(!succeeded);
    }

    /// @notice Solidity's `transfer` gives the recipient only 2,300 gas.
    function forward(address payable to) external payable {
        to.transfer(msg.value);
    }
}

/// @notice Makes one call from its constructor, and can make none after that.
contract Eager {
    constructor(address to, bytes memory data) payable {
        require(msg.sender.code.length == 0 && address(this).code.length == 0);
        (bool succeeded,) = to.call{value: msg.value}(data);
        require(succeeded);
    }
}
