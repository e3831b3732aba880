// SPDX-License-Identifier: MIT
pragma solidity ^0.8.25;

interface Vm {
    struct Log {
        bytes32[] topics;
        bytes data;
        address emitter;
    }

    function assertEq(uint256, uint256) external pure;
    function assertEq(bytes calldata, bytes calldata, string calldata) external pure;
    function assertApproxEqAbs(uint256, uint256, uint256) external pure;
    function expectPartialRevert(bytes4) external;
    function getRecordedLogs() external returns (Log[] memory);
    function prank(address) external;
    function readFileBinary(string calldata) external view returns (bytes memory);
    function recordLogs() external;
    function revertToState(uint256) external returns (bool);
    function snapshotState() external returns (uint256);
    function startBroadcast() external;
    function startPrank(address) external;
    function warp(uint256) external;
}

Vm constant vm = Vm(0x7109709ECfa91a80626fF3989D68f67F5b1DD12D);
address constant ALICE = address(0xA11CE);
address constant BOB = address(0xB0B);
uint32 constant HYPE = 150;
uint32 constant ETH = 1;

/// @notice Makes any call as itself. What it does when it is paid can be changed.
contract Actor {
    uint256 private writes;
    mapping(uint256 => uint256) private written;

    receive() external payable {
        require(writes != type(uint256).max, "no thanks");
        for (uint256 i = 0; i < writes; i++) {
            written[i]++;
        }
    }

    function setWrites(uint256 count) external {
        writes = count;
    }

    function act(address to, uint256 value, bytes calldata data) public {
        (bool ok,) = to.call{value: value}(data);
        require(ok, "Actor: the call failed");
    }

    function actAndRevert(address to, uint256 value, bytes calldata data) external {
        act(to, value, data);
        revert();
    }
}
