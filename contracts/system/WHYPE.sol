// SPDX-License-Identifier: MIT
pragma solidity ^0.8.25;

/// @notice The devnet's 0x5555...5555, which behaves as WETH9 does. It has no constructor to run.
contract WHYPE {
    string public constant name = "Wrapped HYPE";
    string public constant symbol = "WHYPE";
    uint8 public constant decimals = 18;

    mapping(address owner => uint256) public balanceOf;
    mapping(address owner => mapping(address spender => uint256)) public allowance;

    event Approval(address indexed owner, address indexed spender, uint256 value);
    event Transfer(address indexed from, address indexed to, uint256 value);
    event Deposit(address indexed owner, uint256 value);
    event Withdrawal(address indexed owner, uint256 value);

    receive() external payable {
        deposit();
    }

    /// @dev As in WETH9, a function that does not exist, such as `permit`, succeeds as a deposit.
    fallback() external payable {
        deposit();
    }

    function deposit() public payable {
        balanceOf[msg.sender] += msg.value;
        emit Deposit(msg.sender, msg.value);
    }

    /// @dev Pays with the stipend of 2,300 gas alone, so a contract that does work on receipt cannot unwrap.
    function withdraw(uint256 value) external {
        _debit(msg.sender, value);
        (bool paid,) = msg.sender.call{value: value, gas: value == 0 ? 2300 : 0}("");
        require(paid);
        emit Withdrawal(msg.sender, value);
    }

    function totalSupply() external view returns (uint256) {
        return address(this).balance;
    }

    function approve(address spender, uint256 value) external returns (bool) {
        allowance[msg.sender][spender] = value;
        emit Approval(msg.sender, spender, value);
        return true;
    }

    function transfer(address to, uint256 value) external returns (bool) {
        return transferFrom(msg.sender, to, value);
    }

    function transferFrom(address from, address to, uint256 value) public returns (bool) {
        if (from != msg.sender) _spendAllowance(from, value);
        _debit(from, value);
        balanceOf[to] += value;
        emit Transfer(from, to, value);
        return true;
    }

    function _spendAllowance(address owner, uint256 value) private {
        uint256 allowed = allowance[owner][msg.sender];
        if (allowed == type(uint256).max) return;
        require(allowed >= value);
        allowance[owner][msg.sender] = allowed - value;
    }

    function _debit(address owner, uint256 value) private {
        require(balanceOf[owner] >= value);
        balanceOf[owner] -= value;
    }
}
