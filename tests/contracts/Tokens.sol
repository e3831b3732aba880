// SPDX-License-Identifier: MIT
pragma solidity ^0.8.25;

/// An ERC-20 whose way of storing a balance is left open. Its creator can finalize a link.
abstract contract Stored {
    string public name;
    string public symbol;
    uint256 public totalSupply;
    uint8 public constant decimals = 18;

    event Transfer(address indexed from, address indexed to, uint256 value);

    function balanceOf(address holder) public view virtual returns (uint256);
    function _set(address holder, uint256 value) internal virtual;

    function transfer(address to, uint256 value) public virtual returns (bool) {
        _set(msg.sender, balanceOf(msg.sender) - value);
        _set(to, balanceOf(to) + value - _fee(value));
        emit Transfer(msg.sender, to, value - _fee(value));
        return true;
    }

    function _fee(uint256) internal view virtual returns (uint256) {
        return 0;
    }

    function _start(string memory symbol_, address holder, uint256 supply) internal {
        (name, symbol, totalSupply) = ("Kite", symbol_, supply);
        _set(holder, supply);
    }
}

contract OddToken is Stored {
    enum Kind { Plain, Packed, Shares, Scrambled }

    Kind private immutable kind;
    uint256 private immutable feePercent;
    uint256 private sharesPerUnit = 7;
    mapping(address => uint256) private words;

    constructor(Kind kind_, uint256 feePercent_, address holder, uint256 supply) {
        (kind, feePercent) = (kind_, feePercent_);
        _start("KITE", holder, supply);
    }

    function balanceOf(address holder) public view override returns (uint256) {
        uint256 word = words[holder];
        if (kind == Kind.Packed) return word >> 8; // the low byte is a flag
        if (kind == Kind.Shares) return word / sharesPerUnit;
        return kind == Kind.Scrambled ? _scramble(word) : word;
    }

    function _set(address holder, uint256 value) internal override {
        if (kind == Kind.Packed) value = value << 8 | 1;
        if (kind == Kind.Shares) value *= sharesPerUnit;
        words[holder] = kind == Kind.Scrambled ? _scramble(value) : value;
    }

    function _fee(uint256 value) internal view override returns (uint256) {
        return value * feePercent / 100;
    }

    function _scramble(uint256 value) private pure returns (uint256) {
        unchecked {
            return 0 - value;
        }
    }
}

/// Delivers another amount on one leg of a round trip, but only from a whole token up, so a small trial passes.
/// Its balances are stored negated, so a fork must borrow it.
contract BentToken is Stored {
    enum Leg { BetweenHolders, ToCore, FromCore }

    Leg private immutable bent;
    uint256 private immutable percent;
    mapping(address => int256) private negated;

    constructor(Leg bent_, uint256 percent_) {
        (bent, percent) = (bent_, percent_);
        _start("KITE", msg.sender, 1000 ether);
    }

    function balanceOf(address holder) public view override returns (uint256) {
        return uint256(-negated[holder]);
    }

    function transfer(address to, uint256 value) public override returns (bool) {
        Leg leg = _isSystem(to) ? Leg.ToCore : _isSystem(msg.sender) ? Leg.FromCore : Leg.BetweenHolders;
        _set(msg.sender, balanceOf(msg.sender) - value);
        if (leg == bent && value >= 1 ether) value = value * percent / 100;
        _set(to, balanceOf(to) + value);
        emit Transfer(msg.sender, to, value);
        return true;
    }

    function _set(address holder, uint256 value) internal override {
        negated[holder] = -int256(value);
    }

    function _isSystem(address holder) private pure returns (bool) {
        return uint160(holder) >> 152 == 0x20;
    }
}

/// Mints, can be switched off for all but its owner, and can stand behind a proxy.
contract OwnedToken is Stored {
    address public owner;
    bool public paused;
    mapping(address => uint256) private balances;

    function start(string memory symbol_, address holder, uint256 supply) external {
        owner = msg.sender;
        _start(symbol_, holder, supply);
    }

    function mint(address to, uint256 value) external {
        totalSupply += value;
        balances[to] += value;
    }

    function pause(bool on) external {
        paused = on;
    }

    function transfer(address to, uint256 value) public override returns (bool) {
        require(!paused || msg.sender == owner);
        return super.transfer(to, value);
    }

    function balanceOf(address holder) public view override returns (uint256) {
        return balances[holder];
    }

    function _set(address holder, uint256 value) internal override {
        balances[holder] = value;
    }
}

/// The least of ERC-1967.
contract TokenProxy {
    bytes32 private constant SLOT = bytes32(uint256(keccak256("eip1967.proxy.implementation")) - 1);

    constructor(address code) {
        upgradeTo(code);
    }

    function upgradeTo(address code) public {
        bytes32 slot = SLOT;
        assembly {
            sstore(slot, code)
        }
    }

    fallback(bytes calldata data) external returns (bytes memory reply) {
        bytes32 slot = SLOT;
        address code;
        assembly {
            code := sload(slot)
        }
        bool succeeded;
        (succeeded, reply) = code.delegatecall(data);
        require(succeeded);
    }
}

/// Makes any call, as a Safe does once its owners have signed.
contract Wallet {
    function execute(address to, bytes calldata data) external {
        (bool succeeded,) = to.call(data);
        require(succeeded);
    }
}
