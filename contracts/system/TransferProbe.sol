// SPDX-License-Identifier: MIT
pragma solidity ^0.8.24;

interface IProbed {
    function balanceOf(address owner) external view returns (uint256);
}

/// @notice Passes tokens from address to address, the way Core transfers them. It is never deployed: a state
/// override in `eth_call` puts this code at each address of the route.
contract TransferProbe {
    /// @param route Ends at the system address.
    /// @param payoutGas The gas that a transfer from the system address gets.
    /// @return hops How many transfers delivered the whole amount.
    /// @return succeeded Whether the transfer after those, if there is one, did not revert.
    /// @return received By how much that transfer raised its recipient's balance.
    function probe(IProbed token, address[] calldata route, uint256 amount, uint256 payoutGas)
        external
        returns (uint256 hops, bool succeeded, uint256 received)
    {
        if (route.length == 0) return (0, true, amount);
        uint256 before = token.balanceOf(route[0]);
        uint256 gas = address(this) == route[route.length - 1] ? payoutGas : gasleft();
        bytes memory transfer = abi.encodeWithSignature("transfer(address,uint256)", route[0], amount);
        (succeeded,) = address(token).call{gas: gas}(transfer);
        received = token.balanceOf(route[0]) - before;
        if (!succeeded || received != amount) return (0, succeeded, received);
        (hops, succeeded, received) = TransferProbe(route[0]).probe(token, route[1:], amount, payoutGas);
        hops += 1;
    }
}
