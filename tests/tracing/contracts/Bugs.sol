// SPDX-License-Identifier: MIT
pragma solidity ^0.8.25;

import {CoreRead} from "hlevm/CoreRead.sol";
import {CoreWrite} from "hlevm/CoreWrite.sol";
import {Inner, Maths} from "./Inner.sol";

/// @dev Tests find a line by the comment at its end.
contract Bugs {
    address private constant CONSOLE = 0x000000000000000000636F6e736F6c652e6c6f67;
    Inner public immutable inner = new Inner();
    uint256 public count;

    event Counted(address indexed by, uint256 count, address payee);

    error Own(uint256 code);

    function nested(uint256 amount) external {
        count++;
        inner.check(amount); // nested
    }

    function firstError(uint256 code) external pure {
        if (code != 0) {
            revert Own(code); // firstError
        }
    }

    function secondError(uint256 code) external {
        count = code;
        revert Own(code + 1); // secondError
    }

    function bare(uint256 amount) external pure {
        require(amount > 1); // bare 1
        require(amount > 2); // bare 2
        require(amount > 3, "three"); // reason 3
        require(amount > 4, "four"); // reason 4
    }

    function panic(uint256 a, uint256 b) external pure returns (uint256 result) {
        result = a - b; // subtract
        result /= b; // divide
    }

    function rawRead(uint32 perp) external view {
        (bool ok,) = address(0x806).staticcall(abi.encode(perp)); // rawRead
        require(ok); // rawRead's check
    }

    function libraryRead(uint32 perp) external view returns (uint64) {
        return CoreRead.markPx(perp); // libraryRead
    }

    function swallow(uint32 perp) external {
        (bool ok,) = address(0x806).staticcall(abi.encode(perp)); // swallow
        count = ok ? 1 : 2;
    }

    function tell(address target) external {
        Inner(target).check(9); // tell
    }

    function ask(address target) external view returns (uint256) {
        return Inner(target).stored(); // ask
    }

    function pay(bytes calldata data, uint256 amount) external payable {
        (bool ok,) = address(inner).call{value: amount}(data); // pay
        require(ok, "not paid"); // pay's check
    }

    function starve() external {
        inner.spin{gas: 30_000}(); // starve
    }

    function catching(uint256 amount) external returns (bool passed) {
        try inner.check(amount) {
            passed = true;
        } catch {}
        emit Counted(msg.sender, ++count, address(inner));
    }

    function many(uint256 calls) external view {
        for (uint256 i; i < calls; i++) {
            inner.stored();
        }
        require(calls % 2 == 0);
    }

    function deep(uint256 levels) external {
        if (levels > 0) this.deep(levels - 1);
    }

    function trade(uint64 usdE6) external returns (uint64 price) {
        price = CoreRead.markPx(0); // trade's read
        CoreWrite.usdClassTransfer(usdE6, true); // trade's first
        CoreWrite.usdClassTransfer(usdE6 * 100, true); // trade's second
        emit Counted(msg.sender, ++count, address(inner));
    }

    function say(bytes calldata message, bool fail) external view {
        (bool ok,) = CONSOLE.staticcall(message);
        require(ok && !fail);
    }

    function kinds() external payable returns (address made) {
        made = address(new Inner{salt: bytes32(count++)}());
        (bool ok,) = address(inner).delegatecall(abi.encodeCall(Inner.check, (9)));
        (ok,) = msg.sender.call{value: msg.value / 2}("");
        (ok,) = address(inner).staticcall{gas: 50_000}(abi.encodeCall(Inner.check, (8)));
        count = uint256(sha256(abi.encode(ok))) * 0;
        Inner(made).leave(payable(msg.sender));
    }

    function echo(address[] calldata who, string calldata text) external pure returns (address, string memory) {
        return (who[0], text);
    }
}

contract Linked {
    function half(uint256 amount) external pure returns (uint256) {
        return Maths.half(amount); // half
    }
}
