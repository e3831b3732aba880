// SPDX-License-Identifier: MIT
pragma solidity ^0.8.24;

interface IProbed {
    function balanceOf(address owner) external view returns (uint256);
}

/// @notice Tries a transfer the way Core makes one. It is never deployed: a state override in `eth_call`
/// puts this code at the address that should send.
contract TransferProbe {
    /// @return received By how much the recipient's balance grew.
    function probe(IProbed token, address to, uint256 amount) external returns (uint256 received) {
        uint256 before = token.balanceOf(to);
        (bool succeeded,) = address(token).call(abi.encodeWithSignature("transfer(address,uint256)", to, amount));
        require(succeeded);
        return token.balanceOf(to) - before;
    }
}
