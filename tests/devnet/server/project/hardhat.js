// Deploys with Ignition, as `hardhat ignition deploy` does, and then uses the network helpers.
const assert = require("node:assert/strict");
const hre = require("hardhat");
const helpers = require("@nomicfoundation/hardhat-network-helpers");

const STRANGER = "0x" + "5a".repeat(20);
const ask = (method, ...params) => hre.network.provider.request({ method, params });
const head = () => ask("eth_getBlockByNumber", "latest", false);

async function main() {
  await helpers.reset();
  await hre.run({ scope: "ignition", task: "deploy" }, { modulePath: "ignition/modules/Counter.js" });
  const counter = require("./ignition/deployments/chain-31337/deployed_addresses.json")["Counting#Counter"];
  const count = async () => Number(await helpers.getStorageAt(counter, 0));

  await ask("evm_setIntervalMining", 0);
  const start = await helpers.takeSnapshot();
  const block = await helpers.time.latestBlock();
  await helpers.mine(5, { interval: 10 });
  await helpers.mineUpTo(block + 8);
  assert.equal(await helpers.time.latestBlock(), block + 8);
  const now = await helpers.time.latest();
  assert.equal(await helpers.time.increase(3600), now + 3600);
  await helpers.time.increaseTo(now + 7200);
  assert.equal(await helpers.time.latest(), now + 7200);

  await helpers.setBalance(STRANGER, 10n ** 18n);
  await helpers.setNonce(STRANGER, 7);
  await helpers.impersonateAccount(STRANGER);
  await helpers.setNextBlockBaseFeePerGas(5e9);
  const sent = await ask("eth_sendTransaction", { from: STRANGER, to: STRANGER });
  assert.equal((await ask("eth_getTransactionByHash", sent)).nonce, "0x7");
  assert.equal(Number((await head()).baseFeePerGas), 5e9);

  await ask("evm_setAutomine", false);
  assert.equal(await helpers.dropTransaction(await ask("eth_sendTransaction", { from: STRANGER, to: STRANGER })), true);
  await ask("evm_setAutomine", true);
  await helpers.stopImpersonatingAccount(STRANGER);
  await helpers.setCode(STRANGER, "0x00");
  assert.equal(await ask("eth_getCode", STRANGER, "latest"), "0x00");

  const hundred = () => helpers.setStorageAt(counter, 0, 100);
  for (const _ of [1, 2]) {
    await helpers.loadFixture(hundred);
    assert.equal(await count(), 100);
    await helpers.setStorageAt(counter, 0, 1);
  }
  await start.restore();
  assert.equal(await helpers.time.latestBlock(), block);
  console.log(JSON.stringify({ counter, count: await count() }));
}

main();
