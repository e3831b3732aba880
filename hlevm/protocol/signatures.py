"""The signatures of the contract functions by which funds cross between the EVM and Core."""

TRANSFER = "transfer(address,uint256)"
"""An ERC-20's. A user calls it toward Core, and Core calls it to pay out."""
TRANSFER_FROM = "transferFrom(address,address,uint256)"
RECEIVE_WITH_DATA = "coreReceiveWithData(address,bytes32,uint32,uint256,uint64,bytes)"
"""What Core calls in place of `transfer` for a `sendToEvmWithData`."""

DEPOSIT = "deposit(uint256,uint32)"
DEPOSIT_FOR = "depositFor(address,uint256,uint32)"
DEPOSIT_WITH_AUTH = "depositWithAuth(uint256,uint256,uint256,bytes32,uint8,bytes32,bytes32,uint32)"
"""Of USDC's deposit wallet."""
