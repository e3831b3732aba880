// SPDX-License-Identifier: MIT
pragma solidity ^0.8.25;

import {Devnet} from "hlevm/testing/Devnet.sol";
import {vm} from "./Test.sol";

/// @notice Repeats what test_agreement.py did on the Python devnet, and expects the same answers.
contract ScenarioTest {
    string private constant RECORDED = "../../../.cache/forge-tests/scenarios.abi";

    struct Call {
        string what;
        address from;
        address to;
        uint256 value;
        bytes data;
        bytes answer;
    }

    function test_scenarios() public {
        Call[][] memory scenarios = abi.decode(vm.readFileBinary(RECORDED), (Call[][]));
        Devnet.start();
        uint256 start = vm.snapshotState();
        for (uint256 i = 0; i < scenarios.length; i++) {
            vm.revertToState(start);
            for (uint256 j = 0; j < scenarios[i].length; j++) {
                Call memory call = scenarios[i][j];
                if (call.from != address(0)) vm.prank(call.from);
                (bool ok, bytes memory answer) = call.to.call{value: call.value}(call.data);
                require(ok, string.concat(call.what, ": ", string(answer)));
                if (call.answer.length != 0) vm.assertEq(answer, call.answer, call.what);
            }
        }
    }
}
