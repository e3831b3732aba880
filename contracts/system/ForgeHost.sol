// SPDX-License-Identifier: MIT
pragma solidity ^0.8.25;

import {HYPE_SYSTEM} from "../CoreAddresses.sol";
import {DEVNET_HOST, FORGE, consoleLog} from "../testing/Forge.sol";

/// @notice Core's agent inside forge. It decides nothing: it passes each call to Core as a step, and makes the calls
/// that Core asks for in return. hlevm/forge/wire.py is the other end. This code is at `DEVNET_HOST`, at every
/// precompile and at HYPE's system address. Appended to it are the path of Core's socket, a byte that says whether
/// to stay out of traces, and the path's length.
/// @dev Storage is reached by cheatcodes, which need no gas and work inside a `staticcall`.
contract ForgeHost {
    enum Status {
        Done,
        Asking,
        Refused,
        BadRead,
        Failed
    }

    struct Command {
        address to;
        bytes data;
    }

    struct Reply {
        Status status;
        bytes32 state;
        uint256 gas;
        bytes output;
        Command[] commands;
    }

    bytes32 private constant STATE_SLOT = 0;
    /// @dev The most that a read spends before it first looks at its gas, and after it last does.
    uint256 private constant ENTRY_GAS = 220;
    uint256 private constant EXIT_GAS = 100;

    event Received(address indexed user, uint256 amount);

    receive() external payable {
        _serve(gasleft() + ENTRY_GAS);
    }

    fallback() external payable {
        require(address(this) != HYPE_SYSTEM);
        _serve(gasleft() + ENTRY_GAS);
    }

    /// @notice Runs a constructor so that its contract ends up at `target`.
    function construct(address target, bytes calldata creationCode) external {
        FORGE.etch(target, creationCode);
        FORGE.etch(target, _call(target, ""));
    }

    function copyTo(address target, string calldata name) external {
        FORGE.etch(target, DEVNET_HOST.code);
        FORGE.allowCheatcodes(target);
        FORGE.label(target, name);
    }

    function codeOf(address target) external view {
        _finish(true, target.code);
    }

    function balanceOf(address account) external view returns (uint256) {
        return account.balance;
    }

    /// @notice A call that may fail. It answers with nothing if it does.
    function peek(address target, bytes calldata data) external view {
        (bool ok, bytes memory output) = target.staticcall(data);
        _finish(true, ok ? output : bytes(""));
    }

    /// @notice A system transaction. Its callee finds its storage cold, as at the start of any transaction.
    function pay(address from, address to, uint256 value, uint256 gas, bytes calldata data)
        external
        returns (bool ok, bool ranOut, bytes memory output)
    {
        FORGE.cool(to);
        _unhush(true);
        FORGE.prank(from, from);
        uint256 before = gasleft();
        (ok, output) = to.call{value: value, gas: value == 0 ? gas : gas - 2300}(data);
        // The call itself costs over 7,000 gas if it carries value.
        ranOut = !ok && output.length == 0 && before - gasleft() > gas + (value == 0 ? 0 : 7000);
        _hush();
    }

    /// @notice Adds to a balance of HYPE, or of any ERC-20 that keeps a balance in one storage slot.
    function mint(address token, address holder, uint256 amount) external {
        if (token == address(0)) return FORGE.deal(holder, holder.balance + amount);
        require(
            _raise(token, abi.encodeWithSignature("balanceOf(address)", holder), amount),
            "Devnet cannot make this token: no storage slot holds a balance as it is. Prank a holder instead."
        );
        _raise(token, abi.encodeWithSignature("totalSupply()"), amount);
    }

    function _serve(uint256 given) private {
        bool wasMetered = _hush();
        Reply memory reply = _step();
        if (uint160(address(this)) >> 8 == 8) _answerRead(reply, given, wasMetered);
        if (reply.status == Status.Refused) {
            _unhush(wasMetered);
            revert(string(reply.output));
        }
        if (reply.status == Status.Failed) _markFailed(reply.output);
        if (address(this) == HYPE_SYSTEM) emit Received(msg.sender, msg.value);
        else if (address(this) != DEVNET_HOST) _goOnInToken(wasMetered);
        _unhush(wasMetered);
        _finish(true, reply.output);
    }

    function _step() private returns (Reply memory reply) {
        bytes32 state = FORGE.load(DEVNET_HOST, STATE_SLOT);
        bytes memory request = abi.encodePacked(state, block.number, block.timestamp, block.basefee, msg.value);
        request = abi.encodePacked(request, msg.sender, address(this), uint32(msg.data.length), msg.data);
        do {
            string memory params = string.concat('["', FORGE.toString(request), '"]');
            try FORGE.rpc(string(_socket()), "hlevm_step", params) returns (bytes memory encoded) {
                reply = abi.decode(encoded, (Reply));
            } catch {
                reply.status = Status.Refused;
                reply.output = "HyperCore does not answer. If the node stopped or is elsewhere, use `hlevm forge`.";
                return reply;
            }
            for (uint256 i = 0; i < reply.commands.length; i++) {
                bytes memory answer = _call(reply.commands[i].to, reply.commands[i].data);
                if (reply.status == Status.Asking) request = abi.encodePacked(request, uint32(answer.length), answer);
            }
        } while (reply.status == Status.Asking);
        FORGE.store(DEVNET_HOST, STATE_SLOT, reply.state);
    }

    /// @dev A read costs what it does on the network, and a bad one burns all its gas. One that Core could not answer
    /// fails the test, since a revert would pass for a bad read.
    function _answerRead(Reply memory reply, uint256 given, bool wasMetered) private {
        if (reply.status == Status.Refused) _markFailed(reply.output);
        _unhush(wasMetered);
        if (reply.status == Status.Refused) _finish(true, "");
        bool fails = reply.status == Status.BadRead || (wasMetered && given < reply.gas);
        uint256 left = wasMetered && !fails ? given - reply.gas + EXIT_GAS : type(uint256).max;
        bytes memory output = reply.output;
        assembly ("memory-safe") {
            if fails { invalid() }
            for {} gt(gas(), left) {} {}
            return(add(output, 32), mload(output))
        }
    }

    /// @dev On a fork, `mockFunction` leads a linked token's transfers here, so that Core can begin to watch it.
    function _goOnInToken(bool wasMetered) private {
        FORGE.mockFunction(address(this), address(this), msg.data[:4]);
        _unhush(wasMetered);
        (bool ok, bytes memory output) = address(this).delegatecall(msg.data);
        FORGE.mockFunction(address(this), DEVNET_HOST, msg.data[:4]);
        _finish(ok, output);
    }

    /// @dev Tries each slot that a getter reads, until one moves its answer by just the amount.
    function _raise(address token, bytes memory getter, uint256 amount) private returns (bool) {
        FORGE.record();
        uint256 start = abi.decode(_call(token, getter), (uint256));
        (bytes32[] memory slots,) = FORGE.accesses(token);
        for (uint256 i = slots.length; i > 0; i--) {
            bytes32 stored = FORGE.load(token, slots[i - 1]);
            if (uint256(stored) > type(uint256).max - amount) continue;
            FORGE.store(token, slots[i - 1], bytes32(uint256(stored) + amount));
            (bool ok, bytes memory output) = token.staticcall(getter);
            if (ok && output.length >= 32 && abi.decode(output, (uint256)) == start + amount) return true;
            FORGE.store(token, slots[i - 1], stored);
        }
        return false;
    }

    /// @dev Keeps this contract's own work out of gas figures and traces.
    function _hush() private returns (bool wasMetered) {
        wasMetered = gasleft() != gasleft();
        if (_fromEnd(2) != 0) _cheat(FORGE.pauseTracing.selector);
        _cheat(FORGE.pauseGasMetering.selector);
    }

    function _unhush(bool wasMetered) private {
        if (wasMetered) _cheat(FORGE.resumeGasMetering.selector);
        if (_fromEnd(2) != 0) _cheat(FORGE.resumeTracing.selector);
    }

    /// @dev Cheaply, since `transfer` gives HYPE's system address only 2,300 gas.
    function _cheat(bytes4 selector) private {
        address forge = address(FORGE);
        assembly ("memory-safe") {
            mstore(0, selector)
            pop(call(gas(), forge, 0, 0, 4, 0, 0))
        }
    }

    /// @dev As forge-std's `fail` does.
    function _markFailed(bytes memory reason) private {
        consoleLog(reason);
        FORGE.store(address(FORGE), "failed", bytes32(uint256(1)));
    }

    function _socket() private pure returns (bytes memory path) {
        path = new bytes(_fromEnd(1));
        assembly ("memory-safe") {
            codecopy(add(path, 32), sub(codesize(), add(mload(path), 2)), mload(path))
        }
    }

    function _fromEnd(uint256 position) private pure returns (uint256 value) {
        assembly ("memory-safe") {
            codecopy(0, sub(codesize(), position), 1)
            value := byte(0, mload(0))
        }
    }

    function _call(address to, bytes memory data) private returns (bytes memory output) {
        bool ok;
        (ok, output) = to.call(data);
        if (!ok) {
            _unhush(true);
            _finish(false, output);
        }
    }

    function _finish(bool ok, bytes memory output) private pure {
        assembly ("memory-safe") {
            if ok { return(add(output, 32), mload(output)) }
            revert(add(output, 32), mload(output))
        }
    }
}
