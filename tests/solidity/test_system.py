"""The devnet's own contracts, where the tests of bridging and wrapping do not reach."""

import pytest
from eth_account import Account

import hlevm
from hlevm.evm.artifacts import builtin
from hlevm.protocol import actions, addresses

USD = 10**6
FOR_EVER = 2**64


@pytest.fixture
def usdc(devnet, hl):
    devnet.fund(hl.address, evm={"USDC": 10})
    return hl.w3.eth.contract(addresses.checksum(devnet.network.usdc), abi=builtin("USDC").abi)


@pytest.fixture
def wallet(devnet, hl):
    return hl.w3.eth.contract(
        addresses.checksum(devnet.network.deposit_wallet), abi=builtin("CoreDepositWallet").abi
    )


def signed(account, usdc, kind, **fields):
    """v, r and s of an EIP-712 message to USDC. Each field is its type and its value."""
    domain = {"name": "USDC", "version": "2", "chainId": 31337, "verifyingContract": usdc.address}
    types = {kind: [{"name": name, "type": type_} for name, (type_, _) in fields.items()]}
    message = Account.sign_typed_data(
        account.key, domain, types, {name: value for name, (_, value) in fields.items()}
    )
    return message.v, message.r.to_bytes(32), message.s.to_bytes(32)


def test_core_writer_costs_the_documented_gas(hl):
    calldata = actions.UsdClassTransfer(USD, True).calldata()
    sent = hl.w3.eth.send_transaction({"from": hl.address, "to": addresses.CORE_WRITER, "data": calldata})
    assert 47_000 <= hl.w3.eth.get_transaction_receipt(sent)["gasUsed"] <= 48_000


def test_a_deposit_by_authorization_works_once(devnet, hl, usdc, wallet):
    fields = {
        "from": ("address", hl.address),
        "to": ("address", wallet.address),
        "value": ("uint256", 3 * USD),
        "validAfter": ("uint256", 0),
        "validBefore": ("uint256", FOR_EVER),
        "nonce": ("bytes32", bytes(32)),
    }
    signature = signed(devnet.accounts[0], usdc, "ReceiveWithAuthorization", **fields)
    with pytest.raises(hlevm.Reverted, match="wrong signature"):
        hl.transact(wallet.functions.depositWithAuth(4 * USD, 0, FOR_EVER, bytes(32), *signature, 0))

    deposit = wallet.functions.depositWithAuth(3 * USD, 0, FOR_EVER, bytes(32), *signature, actions.SPOT_DEX)
    hl.transact(deposit)
    assert hl.read.spot_balance("USDC").total == 100_003
    with pytest.raises(hlevm.Reverted, match="authorization is used"):
        hl.transact(deposit)


def test_a_permit_works_once(devnet, hl, usdc, wallet):
    numbers = {"value": ("uint256", USD), "nonce": ("uint256", 0), "deadline": ("uint256", FOR_EVER)}
    parties = {"owner": ("address", hl.address), "spender": ("address", wallet.address)}
    signature = signed(devnet.accounts[0], usdc, "Permit", **parties, **numbers)
    permit = usdc.functions.permit(hl.address, wallet.address, USD, FOR_EVER, *signature)
    hl.transact(permit)
    assert usdc.functions.allowance(hl.address, wallet.address).call() == USD
    with pytest.raises(hlevm.Reverted, match="wrong signature"):
        hl.transact(permit)


def test_the_wallet_refuses_what_the_real_one_does(hl, usdc, wallet):
    hl.transact(usdc.functions.approve(wallet.address, 10 * USD))
    newcomer = addresses.checksum("0x" + "cd" * 20)
    for call, reason in [
        (wallet.functions.deposit(0, 0), "zero"),
        (wallet.functions.depositFor(wallet.address, USD, 0), "cannot receive"),
        (wallet.functions.depositFor(newcomer, USD, 0), "exceed the new account fee"),
        (wallet.functions.transfer(hl.address, 1), "only the system address"),
    ]:
        with pytest.raises(hlevm.Reverted, match=reason):
            hl.transact(call, check=False)
