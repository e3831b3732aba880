// SPDX-License-Identifier: MIT
pragma solidity ^0.8.25;

import {ERC20, IERC20} from "@openzeppelin/contracts/token/ERC20/ERC20.sol";
import {ERC4626} from "@openzeppelin/contracts/token/ERC20/extensions/ERC4626.sol";
import {Math} from "@openzeppelin/contracts/utils/math/Math.sol";
import {CoreAddresses} from "hlevm/CoreAddresses.sol";
import {CoreBridge} from "hlevm/CoreBridge.sol";
import {CoreOrders} from "hlevm/CoreOrders.sol";
import {CoreReadUncapped} from "hlevm/CoreReadUncapped.sol";
import {MAIN_DEX, Tif, USDC_TOKEN} from "hlevm/CoreTypes.sol";
import {CoreUnits} from "hlevm/CoreUnits.sol";
import {CoreWrite} from "hlevm/CoreWrite.sol";
import {Recoverable} from "./Recoverable.sol";

/// @notice An ERC-4626 vault of USDC whose owner trades one perp of the main dex. Activate it first, by sending it
/// USDC on Core. Shares are bought and redeemed on the EVM, while no position is open. Depositors must trust the
/// owner fully, who can keep their funds on Core, or lose them to an accomplice by trading at a bad price.
contract PerpVault is ERC4626, Recoverable {
    uint32 public immutable perp;
    uint8 private immutable szDecimals;

    /// @dev What left for Core while reads showed the height `sentAtHeight`. USD x 1e6.
    uint192 private sentE6;
    uint64 private sentAtHeight;

    error PerpVaultNotMainDex(uint32 perp);
    error PerpVaultUsdcBacksShares();

    constructor(uint32 perp_) ERC20("Perp vault share", "PVS") ERC4626(IERC20(CoreAddresses.usdc())) {
        if (CoreOrders.perpAsset(perp_) != perp_) revert PerpVaultNotMainDex(perp_);
        perp = perp_;
        szDecimals = CoreReadUncapped.perpAssetInfo(perp_).szDecimals;
    }

    /// @notice Gives the owner shares for what the vault holds while it has none, such as the USDC that activated it.
    /// Otherwise the virtual shares would own that for good. The first deposit does this too.
    function claimUnowned() public {
        if (totalSupply() == 0) _mint(owner(), totalAssets() * 10 ** _decimalsOffset());
    }

    function deposit(uint256 assets, address receiver) public override returns (uint256) {
        claimUnowned();
        return super.deposit(assets, receiver);
    }

    function mint(uint256 shares, address receiver) public override returns (uint256) {
        claimUnowned();
        return super.mint(shares, receiver);
    }

    /// @notice Moves idle USDC to the perp balance.
    function moveToCore(uint64 usdE6) external onlyOwner {
        sentE6 = uint192(inFlight()) + usdE6;
        sentAtHeight = CoreReadUncapped.l1BlockNumber();
        CoreBridge.usdcToPerp(usdE6);
    }

    /// @notice Trades at once, at this price or better, so that no order ever rests.
    /// @param limitPxE8 The price x 1e8. It is rounded to a tick, never past the limit.
    /// @param szE8 The size x 1e8. It is rounded down to lots.
    function trade(bool isBuy, uint64 limitPxE8, uint64 szE8, bool reduceOnly) external onlyOwner {
        limitPxE8 = CoreOrders.roundPerpPx(limitPxE8, szDecimals, isBuy);
        CoreWrite.limitOrder(perp, isBuy, limitPxE8, CoreOrders.roundSize(szE8, szDecimals), reduceOnly, Tif.Ioc, 0);
    }

    /// @notice The first step back: from the perp balance to spot.
    function moveToSpot(uint64 usdE6) external onlyOwner {
        CoreWrite.usdClassTransfer(usdE6, false);
    }

    /// @notice The second step back. Leave a little on spot for the fee, and 1 USDC more the first time, or Core
    /// may drop the transfer.
    /// @dev Nothing is in flight this way: Core is debited after this block, and the EVM credited before the next.
    function moveToEvm(uint64 usdE6) external onlyOwner {
        CoreBridge.toEvm(USDC_TOKEN, CoreUnits.usdToWei(usdE6));
    }

    /// @notice Gives back any other token than USDC, such as the HYPE that was sent for fees.
    function sendBack(uint64 token, uint64 amountWei) public override {
        if (token == USDC_TOKEN) revert PerpVaultUsdcBacksShares();
        super.sendBack(token, amountWei);
    }

    /// @notice Whether no position is open. One is valued at the mark price, which lags the market by seconds, so
    /// anyone could buy shares just before it rises and redeem just after, at the other holders' cost.
    function isFlat() public view returns (bool) {
        return CoreReadUncapped.position2(address(this), perp).sziLots == 0;
    }

    /// @notice USD x 1e6 that has left the EVM and that reads of Core do not show yet. A vault that forgot it would
    /// sell shares too cheaply for the rest of the block.
    /// @dev This relies on Core crediting a deposit by the next block, as documented. No read shows one that is late.
    function inFlight() public view virtual returns (uint256) {
        return CoreReadUncapped.l1BlockNumber() == sentAtHeight ? sentE6 : 0;
    }

    function totalAssets() public view override returns (uint256) {
        uint64 spotWei = CoreReadUncapped.spotBalance(address(this), USDC_TOKEN).totalWei;
        (uint256 spotE6,) = CoreUnits.coreToEvmDown(spotWei, CoreUnits.USDC_EXTRA_DECIMALS);
        int64 perpE6 = CoreReadUncapped.accountMarginSummary(MAIN_DEX, address(this)).accountValueE6;
        return _idle() + inFlight() + spotE6 + (perpE6 > 0 ? uint64(perpE6) : 0);
    }

    function maxDeposit(address) public view override returns (uint256) {
        return isFlat() ? type(uint256).max : 0;
    }

    function maxMint(address receiver) public view override returns (uint256) {
        return maxDeposit(receiver);
    }

    function maxWithdraw(address holder) public view override returns (uint256) {
        return previewRedeem(maxRedeem(holder));
    }

    /// @dev Only what is on the EVM can be paid out.
    function maxRedeem(address holder) public view override returns (uint256) {
        if (!isFlat()) return 0;
        uint256 shares = balanceOf(holder);
        return previewRedeem(shares) <= _idle() ? shares : _convertToShares(_idle(), Math.Rounding.Floor);
    }

    /// @dev Anyone can give the vault funds, on either side. Virtual shares make that useless as an attack.
    function _decimalsOffset() internal pure override returns (uint8) {
        return 12;
    }

    /// @dev Previews count the shares that `claimUnowned` is about to make.
    function _convertToShares(uint256 assets, Math.Rounding rounding) internal view override returns (uint256) {
        return totalSupply() == 0 ? assets * 10 ** _decimalsOffset() : super._convertToShares(assets, rounding);
    }

    function _convertToAssets(uint256 shares, Math.Rounding rounding) internal view override returns (uint256) {
        if (totalSupply() != 0) return super._convertToAssets(shares, rounding);
        return Math.mulDiv(shares, 1, 10 ** _decimalsOffset(), rounding);
    }

    function _idle() private view returns (uint256) {
        return IERC20(asset()).balanceOf(address(this));
    }
}
