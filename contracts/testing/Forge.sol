// SPDX-License-Identifier: MIT
pragma solidity ^0.8.25;

/// @notice The cheatcodes that hlevm uses, under names that do not clash with forge-std's.
interface Forge {
    function activeFork() external view returns (uint256);
    function accesses(address target) external returns (bytes32[] memory reads, bytes32[] memory writes);
    function allowCheatcodes(address account) external;
    function cool(address target) external;
    function deal(address account, uint256 balance) external;
    function envOr(string calldata name, string calldata otherwise) external view returns (string memory);
    function etch(address target, bytes calldata code) external;
    function expectCall(address callee, bytes calldata data) external;
    function isContext(uint8 context) external view returns (bool);
    function label(address account, string calldata name) external;
    function load(address target, bytes32 slot) external view returns (bytes32);
    function mockFunction(address callee, address target, bytes calldata data) external;
    function pauseGasMetering() external;
    function pauseTracing() external view;
    function prank(address sender) external;
    function prank(address sender, address origin) external;
    function readCallers() external returns (uint8 mode, address sender, address origin);
    function record() external;
    function resumeGasMetering() external;
    function resumeTracing() external view;
    function rpc(string calldata method, string calldata params) external returns (bytes memory);
    function rpc(string calldata url, string calldata method, string calldata params) external returns (bytes memory);
    function startPrank(address sender) external;
    function startPrank(address sender, address origin) external;
    function stopPrank() external;
    function store(address target, bytes32 slot, bytes32 value) external;
    function toString(address value) external pure returns (string memory);
    function toString(bytes calldata value) external pure returns (string memory);
    function toString(uint256 value) external pure returns (string memory);
}

Forge constant FORGE = Forge(0x7109709ECfa91a80626fF3989D68f67F5b1DD12D);

/// @dev Where a test's link to Core lives.
address constant DEVNET_HOST = address(0xC04E0000);

/// @dev Forge shows the text among the logs, even if the call reverts.
function consoleLog(bytes memory text) view {
    address console = 0x000000000000000000636F6e736F6c652e6c6f67;
    (bool logged,) = console.staticcall(abi.encodeWithSignature("log(string)", text));
    logged;
}
