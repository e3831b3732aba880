// SPDX-License-Identifier: MIT
pragma solidity ^0.8.25;

/// An ERC-20 with an owner in slot 0, and faults that can be switched on.
contract SlotToken {
    enum Fault { None, TakesFee, RefusesSystem, ReturnsFalse, SparesOwner, Costly, Silent }

    address public owner;
    uint256 public totalSupply;
    mapping(address => uint256) public balanceOf;
    string public constant symbol = "KITE";
    uint8 public immutable decimals;
    Fault private immutable fault;

    event Transfer(address indexed from, address indexed to, uint256 value);

    constructor(address owner_, uint8 decimals_, address holder, uint256 supply, Fault fault_) {
        (owner, decimals, fault) = (owner_, decimals_, fault_);
        balanceOf[holder] = totalSupply = supply;
    }

    function transfer(address to, uint256 value) external returns (bool) {
        if (fault == Fault.ReturnsFalse) return false;
        require(fault != Fault.RefusesSystem || uint160(msg.sender) >> 152 != 0x20);
        balanceOf[msg.sender] -= value;
        if (fault == Fault.TakesFee || (fault == Fault.SparesOwner && msg.sender != owner)) value -= value / 100;
        balanceOf[to] += value;
        if (fault == Fault.Costly) new bytes(400_000);
        if (fault != Fault.Silent) emit Transfer(msg.sender, to, value);
        return true;
    }
}

/// Deploys any code, so that no key is its creator.
contract Creator {
    address public created;

    function create(bytes memory code) external {
        address made;
        assembly {
            made := create(0, add(code, 32), mload(code))
        }
        created = made;
    }
}

/// Uses about as much gas as it is told to. Memory is the cheapest way to simulate that.
contract Burner {
    error TooMuch(uint256 asked, address who);

    constructor(uint256 words) payable {
        burn(words);
    }

    function burn(uint256 words) public {
        if (words > 200_000) revert TooMuch(words, msg.sender);
        assembly {
            mstore(mul(words, 32), 1)
            log0(0, 0)
        }
    }
}
