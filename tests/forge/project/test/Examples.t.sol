// SPDX-License-Identifier: MIT
pragma solidity ^0.8.25;

import {IERC20} from "@openzeppelin/contracts/token/ERC20/IERC20.sol";
import {CoreAddresses} from "hlevm/CoreAddresses.sol";
import {CoreBridge} from "hlevm/CoreBridge.sol";
import {CoreRead} from "hlevm/CoreRead.sol";
import {PerpVault} from "hlevm/examples/PerpVault.sol";
import {Staker} from "hlevm/examples/Staker.sol";
import {TokenFactory} from "hlevm/examples/TokenFactory.sol";
import {Devnet} from "hlevm/testing/Devnet.sol";
import {ALICE, ETH, vm} from "./Test.sol";

contract StakerTest {
    Staker private staker;

    receive() external payable {}

    function setUp() public {
        Devnet.start();
        staker = new Staker(Devnet.VALIDATOR);
        Devnet.fund(address(staker), "USDC", "1");
    }

    /// forge-config: default.fuzz.runs = 8
    function testFuzz_a_stake_comes_back_whole(uint40 seed) public {
        uint64 amountWei = uint64(seed) + 1;
        uint256 before = address(this).balance;
        staker.stake{value: uint256(amountWei) * 1e10}();
        Devnet.mine();
        vm.assertEq(staker.delegation().amountWei, amountWei);
        Devnet.advance(1 days);
        staker.unstake(amountWei);
        Devnet.advance(7 days);
        staker.bringBack(amountWei);
        Devnet.mine();
        staker.withdraw();
        vm.assertEq(address(this).balance, before);
    }

    function test_a_stake_is_locked_for_a_day() public {
        staker.stake{value: 1 ether}();
        Devnet.advance(23 hours);
        vm.expectPartialRevert(Staker.StakerLocked.selector);
        staker.unstake(1e8);
    }
}

contract TokenFactoryTest {
    function test_the_factory_links_its_token_and_the_supply_can_cross() public {
        Devnet.start();
        TokenFactory factory = new TokenFactory();
        Devnet.fund(address(factory), "USDC", "1");
        uint32 token = Devnet.listToken("KITE", 2, 8, "1000", address(this));
        IERC20 erc20 = factory.create(token, "Kite");
        Devnet.requestLink("KITE", address(erc20));
        factory.finalize(token);
        Devnet.mine();

        Devnet.fund(address(this), "HYPE", "1");
        CoreBridge.toEvm(token, 1000e8);
        Devnet.mine();
        CoreBridge.toCore(token, 1e18);
        Devnet.mine();
        vm.assertEq(erc20.balanceOf(address(this)), 999e18);
        vm.assertEq(CoreRead.spotBalance(address(this), token).totalWei, 1e8);
    }
}

/// @notice The vault's owner and its only depositor. It moves funds about, and ends blocks at random.
contract VaultHandler {
    PerpVault public immutable vault = new PerpVault(ETH);
    IERC20 private immutable usdc = IERC20(CoreAddresses.usdc());
    uint256 public owedE6;

    constructor() {
        usdc.approve(address(vault), type(uint256).max);
        Devnet.fund(address(vault), "HYPE", "1");
    }

    function deposit(uint32 usdE6) external {
        Devnet.fundEvm(address(this), "USDC", Devnet.text(uint256(usdE6) + 1, 6));
        vault.deposit(uint256(usdE6) + 1, address(this));
        owedE6 += uint256(usdE6) + 1;
    }

    function withdraw(uint8 percent) external {
        uint256 usdE6 = vault.maxWithdraw(address(this)) * (percent % 101) / 100;
        vault.withdraw(usdE6, address(this), address(this));
        owedE6 -= usdE6;
    }

    function moveToCore() external {
        uint256 usdE6 = usdc.balanceOf(address(vault)) / 2;
        if (usdE6 != 0) vault.moveToCore(uint64(usdE6));
    }

    function moveBack() external {
        uint64 usdE6 = CoreRead.withdrawable(address(vault));
        if (usdE6 == 0) return;
        vault.moveToSpot(usdE6);
        vault.moveToEvm(usdE6);
        Devnet.mine();
    }

    function mine() external {
        Devnet.mine();
    }
}

contract PerpVaultInvariantTest {
    VaultHandler private handler;

    function setUp() public {
        Devnet.start();
        handler = new VaultHandler();
    }

    function targetContracts() external view returns (address[] memory targets) {
        targets = new address[](1);
        targets[0] = address(handler);
    }

    /// forge-config: default.invariant.fail-on-revert = true
    function invariant_the_vault_counts_its_funds_wherever_they_are() public view {
        vm.assertEq(handler.vault().totalAssets(), handler.owedE6());
    }
}

contract PerpVaultTest {
    PerpVault private vault;
    IERC20 private usdc;

    function setUp() public {
        Devnet.start();
        vault = new PerpVault(ETH);
        usdc = IERC20(vault.asset());
        Devnet.fund(address(vault), "USDC", "2");
        Devnet.fundEvm(ALICE, "USDC", "100");
        vm.prank(ALICE);
        usdc.approve(address(vault), 100e6);
        uint256 preview = vault.previewDeposit(100e6);
        vm.prank(ALICE);
        vm.assertEq(vault.deposit(100e6, ALICE), preview);
    }

    function test_the_usdc_that_activated_it_goes_back_to_the_owner() public {
        vault.redeem(vault.balanceOf(address(this)), address(this), address(this));
        vm.assertEq(usdc.balanceOf(address(this)), 2e6);
        vm.assertEq(vault.convertToAssets(vault.balanceOf(ALICE)), 100e6);
    }

    function test_the_owner_claims_nothing_while_anyone_has_shares() public {
        vault.redeem(vault.balanceOf(address(this)), address(this), address(this));
        Devnet.fundEvm(address(vault), "USDC", "10");
        vault.claimUnowned();
        vm.assertEq(vault.balanceOf(address(this)), 0);
        vm.assertApproxEqAbs(vault.convertToAssets(vault.balanceOf(ALICE)), 110e6, 1);
    }

    function test_a_profit_goes_to_the_shares() public {
        vault.moveToCore(100e6);
        vault.trade(true, 2700e8, 1e7, false);
        Devnet.settle();
        vm.assertEq(vault.maxDeposit(ALICE), 0);
        Devnet.setPrice("ETH", "2850");
        vault.trade(false, 2800e8, 1e7, true);
        Devnet.settle();
        vm.assertApproxEqAbs(vault.convertToAssets(vault.balanceOf(ALICE)), 119.25e6, 0.25e6);
    }
}
