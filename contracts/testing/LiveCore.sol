// SPDX-License-Identifier: MIT
pragma solidity ^0.8.25;

import {FORGE, consoleLog} from "./Forge.sol";

/// @notice Lets a `forge script` read Core. Forge simulates a script on an EVM that has no precompiles, so this puts
/// code in their place that asks the script's own network. Nothing is sent to Core, and no hlevm needs to run.
library LiveCore {
    uint160 private constant FIRST_PRECOMPILE = 0x800;
    uint160 private constant LAST_PRECOMPILE = 0x814;

    /// @notice Call it before the first read, and again after selecting another fork.
    function start() internal {
        (bool isFork,) = address(FORGE).staticcall(abi.encodeCall(FORGE.activeFork, ()));
        require(isFork, "LiveCore needs a network. Pass --rpc-url.");
        for (uint160 number = FIRST_PRECOMPILE; number <= LAST_PRECOMPILE; number++) {
            FORGE.etch(address(number), type(LivePrecompile).runtimeCode);
            FORGE.allowCheatcodes(address(number));
        }
    }
}

contract LivePrecompile {
    /// @dev Forge does not say why a request failed. A network that fails a read that cannot be bad is not answering,
    /// and to let that pass for a bad read would send the script down the wrong branch. So the script fails.
    fallback(bytes calldata input) external returns (bytes memory output) {
        FORGE.pauseGasMetering();
        bool ok;
        (ok, output) = _ask(address(this), input);
        if (!ok) {
            (bool answers,) = _ask(address(0x809), "");
            if (answers) {
                (ok, output) = _ask(address(this), input);
            } else {
                consoleLog("The network does not answer reads of Core. Try again, or try another RPC URL.");
                FORGE.expectCall(address(this), "never"); // unlike a revert, no `try` can catch this
            }
        }
        FORGE.resumeGasMetering();
        if (!ok) {
            assembly ("memory-safe") {
                invalid()
            }
        }
    }

    function _ask(address precompile, bytes memory input) private returns (bool ok, bytes memory output) {
        string memory params =
            string.concat('[{"to":"', FORGE.toString(precompile), '","data":"', FORGE.toString(input), '"},"latest"]');
        try FORGE.rpc("eth_call", params) returns (bytes memory reply) {
            return (reply.length != 0, reply);
        } catch {}
    }
}
