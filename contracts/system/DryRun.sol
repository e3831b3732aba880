// SPDX-License-Identifier: MIT
pragma solidity ^0.8.25;

/// @notice Finds what a call asks of Core without sending it, since `eth_call` returns no logs. It is never
/// deployed. State overrides put it in place of each contract that is tapped, and move that contract's code to
/// `_copy(contract)`, where it still runs with its own storage. The caller is left as it is.
/// @dev At the called address it is the entry, and returns the findings. For a deployment it runs as the init
/// code, and the real one is at `_copy(0)`. At any other address it records the calls that can concern Core.
contract DryRun {
    /// @dev Its code is `abi.encode(tapped, watched, named)`.
    address private constant PLAN = address(0xd7100001 << 128);
    /// @dev Its code reads the balance of the address that it is called with.
    address private constant PROBE = address(0xd7100002 << 128);
    /// @dev Enough for the probe only if the transaction has touched that address before.
    uint256 private constant PROBE_GAS = 300;
    /// @dev How many of the entry's first storage slots are taken for addresses of tokens.
    uint256 private constant SLOTS = 32;
    uint256 private constant SUPPLY_GAS = 100_000;
    uint160 private constant COPY_MASK = 0xd7100003 << 128;
    /// @dev Starts the findings, asks a tap for its records, and is the transient slot of their count.
    bytes32 private constant MARK = bytes32(uint256(0xd7100004) << 224);

    fallback() external payable {
        if (msg.sender == tx.origin) _enter();
        if (msg.sig == bytes4(MARK)) _return(_records());

        address code = _copy(address(this));
        // This path must stay cheap, since a `receive` may have only 2,300 gas.
        if (msg.data.length == 0 ? code.code.length == 0 : _movesFunds(msg.sig)) _record();
        assembly {
            calldatacopy(0, 0, calldatasize())
            let succeeded := delegatecall(gas(), code, 0, calldatasize(), 0, 0)
            returndatacopy(0, 0, returndatasize())
            if iszero(succeeded) { revert(0, returndatasize()) }
            return(0, returndatasize())
        }
    }

    /// @dev Returns the mark, this address, what the taps saw, and the addresses that the next run must tap.
    function _enter() private {
        (address[] memory tapped, address[] memory watched, address[] memory named) =
            abi.decode(PLAN.code, (address[], address[], address[]));
        uint256 sizes = PROBE.code.length;
        for (uint256 i; i < tapped.length; ++i) {
            sizes += _copy(tapped[i]).code.length; // warm, so that a tap adds next to no gas
        }
        require(sizes != 0);

        (bool succeeded,) = _copy(address(this).code.length == 0 ? address(0) : address(this)).delegatecall(msg.data);
        require(succeeded);

        bytes memory seen;
        for (uint256 i; i < tapped.length; ++i) {
            (, bytes memory records) = tapped[i].staticcall(abi.encode(MARK));
            seen = bytes.concat(seen, records);
        }
        watched = _touched(watched);
        named = _touched(named);
        address[] memory stored = _touched(_stored());
        _return(abi.encode(MARK, address(this), seen, watched, _tokens(named), _tokens(stored)));
    }

    function _stored() private view returns (address[] memory stored) {
        stored = new address[](SLOTS);
        assembly {
            let count := 0
            for { let slot := 0 } lt(slot, SLOTS) { slot := add(slot, 1) } {
                let account := shr(96, shl(96, sload(slot)))
                if shr(96, account) {
                    count := add(count, 1)
                    mstore(add(stored, shl(5, count)), account)
                }
            }
            mstore(stored, count)
        }
    }

    /// @dev Those that are not tapped yet and have a supply. A proxy's implementation has none, and must not be tapped.
    function _tokens(address[] memory accounts) private view returns (address[] memory) {
        uint256 count;
        for (uint256 i; i < accounts.length; ++i) {
            address account = accounts[i];
            if (account == address(this) || _copy(account).code.length != 0) continue;
            (bool succeeded, bytes memory supply) =
                account.staticcall{gas: SUPPLY_GAS}(abi.encodeWithSignature("totalSupply()"));
            if (succeeded && supply.length == 32 && bytes32(supply) != 0) accounts[count++] = account;
        }
        assembly {
            mstore(accounts, count)
        }
        return accounts;
    }

    function _touched(address[] memory watched) private view returns (address[] memory) {
        address probe = PROBE;
        assembly {
            let first := add(watched, 32)
            let kept := first
            let end := add(first, shl(5, mload(watched)))
            for { let next := first } lt(next, end) { next := add(next, 32) } {
                if staticcall(PROBE_GAS, probe, next, 32, 0, 0) {
                    mstore(kept, mload(next))
                    kept := add(kept, 32)
                }
            }
            mstore(watched, shr(5, sub(kept, first)))
        }
        return watched;
    }

    /// @dev Appends words: the sender, this address, the value, the length of the data, and the data.
    /// They are kept in transient storage, so a frame that reverts takes its records with it.
    function _record() private {
        bytes32 mark = MARK;
        assembly {
            let slot := add(add(mark, 1), tload(mark))
            tstore(slot, caller())
            tstore(add(slot, 1), address())
            tstore(add(slot, 2), callvalue())
            tstore(add(slot, 3), calldatasize())
            slot := add(slot, 4)
            for { let offset := 0 } lt(offset, calldatasize()) { offset := add(offset, 32) } {
                tstore(slot, calldataload(offset))
                slot := add(slot, 1)
            }
            tstore(mark, sub(slot, add(mark, 1)))
        }
    }

    function _records() private view returns (bytes memory records) {
        bytes32 mark = MARK;
        uint256 count;
        assembly {
            count := tload(mark)
        }
        records = new bytes(32 * count);
        assembly {
            for { let word := 1 } iszero(gt(word, count)) { word := add(word, 1) } {
                mstore(add(records, shl(5, word)), tload(add(mark, word)))
            }
        }
    }

    /// @dev None of these is ever a static call, in which recording would fail.
    function _movesFunds(bytes4 selector) private pure returns (bool) {
        return selector == bytes4(keccak256("sendRawAction(bytes)"))
            || selector == bytes4(keccak256("transfer(address,uint256)"))
            || selector == bytes4(keccak256("transferFrom(address,address,uint256)"))
            || selector == bytes4(keccak256("deposit(uint256,uint32)"))
            || selector == bytes4(keccak256("depositFor(address,uint256,uint32)"))
            || selector
                == bytes4(keccak256("depositWithAuth(uint256,uint256,uint256,bytes32,uint8,bytes32,bytes32,uint32)"));
    }

    function _copy(address account) private pure returns (address) {
        return address(uint160(account) ^ COPY_MASK);
    }

    function _return(bytes memory data) private pure {
        assembly {
            return(add(data, 32), mload(data))
        }
    }
}
