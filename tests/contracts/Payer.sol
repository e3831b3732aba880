// SPDX-License-Identifier: MIT
pragma solidity ^0.8.24;

/// @notice Pays in a token that its code holds, until another is chosen, which its storage holds.
contract Payer {
    address private immutable FIRST;
    address private chosen;

    constructor(address token) {
        FIRST = token;
    }

    function choose(address token) external {
        chosen = token;
    }

    function pay(address to, uint256 amount) external {
        address token = chosen == address(0) ? FIRST : chosen;
        (bool succeeded,) = token.call(abi.encodeWithSignature("transfer(address,uint256)", to, amount));
        require(succeeded);
    }
}

/// @notice Sends 1 USDC on Core to each of many addresses, more than a transaction has room to list.
contract Airdrop {
    function send(uint160 count) external {
        for (uint160 at; at < count; ++at) {
            bytes memory action = abi.encodePacked(hex"01000006", abi.encode(0x10000 + at, 0, 1e8));
            (bool succeeded,) = 0x3333333333333333333333333333333333333333.call(
                abi.encodeWithSignature("sendRawAction(bytes)", action)
            );
            require(succeeded);
        }
    }
}
