// SPDX-License-Identifier: MIT
pragma solidity ^0.8.25;

interface Vm {
    function broadcast() external;
}

contract Salted {
    function half(uint256 amount) external pure returns (uint256) {
        require(amount % 2 == 0);
        return amount / 2;
    }
}

contract Deploy {
    function run() external {
        Vm(address(uint160(uint256(keccak256("hevm cheat code"))))).broadcast();
        new Salted{salt: bytes32(uint256(1))}();
    }
}
